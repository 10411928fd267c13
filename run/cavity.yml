# A square cavity, driven by its top and its bottom wall. The dye fills the upper half.
domain:
  mesh: ../meshes/cavity.geo
physics:
  initial_scalar: sign(y - 0.5)
control:
  modes:
    - {name: top, wall: top, force: 1}
    - {name: bottom, wall: bottom, force: 1}
  segments: 10
  weight: 1e-8
search:
  methods: [lbfgs]
  starts: 12
  range: 100
  tolerance: 1e-7
  weight_factors:   [8,      2,      1,      1]
  max_iterations:   [15,     20,     30,     15]
  keep:             [6,      2,      1,      1]
numerics:
  mesh_sizes:       [0.1,    0.07,   0.07,   0.05]
  degree:           [2,      2,      3,      4]
  precision:        [single, single, single, double]
  storage_interval: [0.025,  0.025,  0.025,  0.01]
