# A cavity with a few small cells where its flow is fastest. `bench` times it beside the even mesh.
domain:
  mesh: ../meshes/graded-cavity.geo
physics:
  initial_scalar: y - 0.5
control:
  modes:
    - {name: top, wall: top, force: 1}
  coefficients: {top: [100, -60]}
numerics:
  mesh_sizes: 0.04
  degree: 3
