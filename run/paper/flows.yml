# The flow of each mode. As it stands: the pulse of cos1, for `evaluate`.
control:
  modes: [1, cos1, sin1, cos2, sin2]
  coefficients: {cos1: [1, 0, 0, 0, 0, 0, 0, 0, 0, 0]}
numerics:
  mesh_sizes: 0.025
  time_stepper: rk2
  stokes_solver: projection
