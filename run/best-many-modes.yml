# The search of best.yml for 17 modes in 25 segments. The short waves need finer meshes.
control:
  modes: [1, cos1, sin1, cos2, sin2, cos3, sin3, cos4, sin4, cos5, sin5, cos6, sin6, cos7, sin7, cos8, sin8]
  segments: 25
search:
  methods: [lbfgs]
  starts: 48
  range: 8
  tolerance: 1e-6
  weight_factors:   [4,      2,      1.4,    1,      1,      1]
  max_iterations:   [25,     20,     20,     50,     100,    40]
  keep:             [24,     12,     6,      2,      1,      1]
numerics:
  mesh_sizes:       [0.12,   0.12,   0.12,   0.12,   0.1,    0.07]
  degree:           [2,      2,      3,      3,      4,      4]
  precision:        [single, single, single, single, single, double]
  storage_interval: [0.02,   0.02,   0.02,   0.02,   0.01,   0.01]
