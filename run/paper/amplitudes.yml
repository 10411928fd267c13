# One mode at a time, with a constant amplitude from 0 to 100. As it stands: cos1, for `sweep`.
control:
  segments: 1
sweep: {x: cos1, x_range: [0, 100], points: 101}
numerics:
  mesh_sizes: 0.025
  time_stepper: rk2
  stokes_solver: projection
