# An eccentric annulus, driven by its two circles. The dye diffuses.
domain:
  mesh: ../meshes/annulus.geo
physics:
  initial_scalar: sign(y)
  diffusivity: 1e-3
control:
  modes:
    - {name: outer, wall: outer, force: 1}
    - {name: inner, wall: inner, force: 1}
  segments: 10
  weight: 2e-7
search:
  methods: [lbfgs]
  starts: 12
  range: 20
  tolerance: 1e-7
  weight_factors:   [8,      2,      1,      1]
  max_iterations:   [15,     20,     30,     15]
  keep:             [6,      2,      1,      1]
numerics:
  mesh_sizes:       [0.18,   0.13,   0.13,   0.08]
  degree:           [2,      2,      3,      3]
  precision:        [single, single, single, double]
  storage_interval: [0.025,  0.025,  0.025,  0.01]
