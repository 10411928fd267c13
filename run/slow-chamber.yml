# A square chamber that is mixed for 500 viscous times, in scaled numbers: 100 um of water for 5 s.
# Its walls all but stick, and two of them move. `bench` times its cost.
domain:
  mesh: ../meshes/cavity.geo
physics:
  flow: steady
  final_time: 500
  friction: 1000
  diffusivity: 1e-5
  initial_scalar: sign(x - 0.5)
control:
  modes:
    - {name: top, wall: top, force: 1000}
    - {name: bottom, wall: bottom, force: 1000}
  coefficients: {top: [0.05, 0, 0.05, 0], bottom: [0, -0.05, 0, -0.05]}
numerics:
  mesh_sizes: 0.07
