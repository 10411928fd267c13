control:
  segments: 10
search:
  methods: [lbfgs]
  starts: 48
  range: 10
  tolerance: 1e-6
  weight_factors: [16,  8,   4,    2,    1,    1,    1,   1]
  max_iterations: [12,  12,  15,   15,   20,   40,   60,  20]
  keep:           [48,  48,  24,   12,   6,    2,    1,   1]
numerics:
  mesh_sizes:     [0.2, 0.2, 0.14, 0.14, 0.14, 0.14, 0.1, 0.07]
  degree:         [2,   2,   2,    2,    2,    3,    3,   3]
  precision: [single, single, single, single, single, single, double, double]
  storage_interval: [0.034, 0.034, 0.025, 0.025, 0.025, 0.02, 0.01, 0.01]
