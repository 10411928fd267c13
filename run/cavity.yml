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
  plan: standard
