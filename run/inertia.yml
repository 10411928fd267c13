# The paper's problem, five modes in 10 segments, in a fluid with inertia.
#
# As in best.yml, many starts begin with a larger weight on the effort, whose flows are slow. Stokes
# flow serves for those, and is far cheaper. Each column is one round.
physics:
  flow: [stokes, stokes, stokes, navier-stokes, navier-stokes, navier-stokes, navier-stokes]
search:
  methods: [lbfgs]
  starts: 100
  range: 20
  tolerance: 1e-6
  weight_factors:   [3,      2,      1.4,    1.2,    1,      1,      1]
  max_iterations:   [20,     15,     15,     20,     30,     40,     12]
  keep:             [56,     32,     24,     8,      2,      1,      1]
numerics:
  mesh_sizes:       [0.2,    0.2,    0.2,    0.2,    0.2,    0.14,   0.1]
  degree:           [2,      2,      3,      3,      4,      4,      4]
  precision:        [single, single, single, single, single, single, double]
  storage_interval: [0.034,  0.034,  0.034,  0.034,  0.025,  0.02,   0.01]
