# A short form of best.yml. With few starts, a larger weight at first is safer.
search:
  methods: [lbfgs]
  starts: 32
  range: 10
  tolerance: 2e-6
  weight_factors:   [8,      4,      2,      1,      1,      1]
  max_iterations:   [15,     12,     15,     30,     40,     20]
  keep:             [24,     16,     6,      2,      1,      1]
numerics:
  mesh_sizes:       [0.2,    0.2,    0.14,   0.14,   0.14,   0.1]
  degree:           [2,      2,      2,      3,      4,      4]
  precision:        [single, single, single, single, single, double]
  storage_interval: [0.034,  0.034,  0.025,  0.025,  0.025,  0.01]
