# A chamber with five patches of cilia, whose forces fade towards their edges and overlap there.
# The dye is an image: three drops.
domain:
  mesh: ../meshes/chamber.geo
physics:
  initial_scalar: drops.png
control:
  modes:
    - {name: floor-left, wall: floor, force: exp(-((x + 0.6) / 0.25)^2)}
    - {name: floor-middle, wall: floor, force: exp(-(x / 0.25)^2)}
    - {name: floor-right, wall: floor, force: exp(-((x - 0.6) / 0.25)^2)}
    - {name: roof-left, wall: roof, force: exp(-((x + 0.5) / 0.25)^2)}
    - {name: roof-right, wall: roof, force: exp(-((x - 0.5) / 0.25)^2)}
  segments: 8
  weight: 1e-7
search:
  methods: [lbfgs]
  starts: 12
  range: 60
  tolerance: 1e-7
  weight_factors:   [8,      2,      1,      1]
  max_iterations:   [15,     20,     30,     15]
  keep:             [6,      2,      1,      1]
numerics:
  mesh_sizes:       [0.14,   0.1,    0.1,    0.06]
  degree:           [2,      2,      3,      4]
  precision:        [single, single, single, double]
  storage_interval: [0.025,  0.025,  0.025,  0.01]
