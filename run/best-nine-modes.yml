# The search of best.yml for nine modes in 20 segments. So many coefficients need smaller starts.
control:
  modes: [1, cos1, sin1, cos2, sin2, cos3, sin3, cos4, sin4]
  segments: 20
search:
  methods: [lbfgs]
  starts: 96
  range: 8
  tolerance: 1e-6
  weight_factors:   [8,      4,      2,      1.4,    1,      1,      1]
  max_iterations:   [16,     15,     15,     20,     30,     50,     60]
  keep:             [64,     40,     24,     12,     6,      2,      1]
numerics:
  mesh_sizes:       [0.2,    0.2,    0.14,   0.14,   0.14,   0.14,   0.1]
  degree:           [2,      2,      2,      3,      3,      4,      4]
  precision:        [single, single, single, single, single, single, double]
  storage_interval: [0.025,  0.025,  0.025,  0.025,  0.025,  0.0125, 0.01]
