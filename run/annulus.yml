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
  plan: standard
