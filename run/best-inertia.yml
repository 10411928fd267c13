# The paper's problem, five modes in 10 segments, in a fluid with inertia.
#
# The first five rounds are those of best.yml, in Stokes flow, which is far cheaper. Their best runs
# go on with inertia. Each column is one round.
physics:
  flow: [stokes, stokes, stokes, stokes, stokes, navier-stokes, navier-stokes, navier-stokes]
search:
  methods: [lbfgs]
  starts: 160
  range: 20
  tolerance: [1e-6, 1e-6, 1e-6, 1e-6, 1e-6, 1e-6, 5e-7, 5e-7]
  weight_factors:   [3,      2,      1.4,    1,      1,      1,      1,      1]
  max_iterations:   [20,     15,     15,     20,     30,     25,     40,     25]
  keep:             [96,     56,     32,     16,     6,      2,      1,      1]
numerics:
  mesh_sizes:       [0.2,    0.2,    0.14,   0.14,   0.14,   0.14,   0.14,   0.1]
  degree:           [2,      2,      2,      3,      3,      3,      4,      4]
  precision:        [single, single, single, single, single, single, double, double]
  storage_interval: [0.034,  0.034,  0.025,  0.025,  0.025,  0.025,  0.02,   0.01]
