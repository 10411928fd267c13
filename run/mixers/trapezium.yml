# A chamber in scaled numbers, with a force on each of three slipping walls.
domain:
  mesh: ../../meshes/trapezium.geo
physics:
  initial_scalar: tanh(8 * (y - 0.4)) + 0.04311
  diffusivity: 5e-4
control:
  modes:
    - {name: floor, wall: floor, force: 1}
    - {name: left, wall: left, force: 1}
    - {name: right, wall: right, force: 1}
  segments: 6
  weight: 1e-7
search:
  plan: standard
