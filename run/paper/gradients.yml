# The derivative of the mix-norm's term alone, along each mode. As it stands: the variational
# formula for cos1, for `sweep --gradient`.
control:
  segments: 1
  weight: 0
search:
  gradient: vf
sweep: {x: cos1, x_range: [0, 100], points: 101}
numerics:
  mesh_sizes: 0.1
  time_stepper: rk2
  stokes_solver: projection
