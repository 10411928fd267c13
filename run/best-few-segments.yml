# The search of best.yml for one segment or two.
#
# With few coefficients the best minimum need not grow out of the best one for a large weight. So
# this has more and larger starts, begins nearer the true weight, and keeps more runs for longer.
control:
  segments: 2
search:
  methods: [lbfgs]
  starts: 400
  range: 22
  tolerance: 2e-6
  weight_factors:   [3,      1.5,    1,      1,      1,      1]
  max_iterations:   [12,     12,     15,     20,     30,     30]
  keep:             [160,    70,     24,     6,      2,      1]
numerics:
  mesh_sizes:       [0.2,    0.2,    0.14,   0.14,   0.14,   0.1]
  degree:           [2,      2,      2,      3,      4,      4]
  precision:        [single, single, single, single, single, double]
  storage_interval: [0.05,   0.05,   0.025,  0.025,  0.02,   0.01]
