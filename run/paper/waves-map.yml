# The cost of cos1 in the first half of the time and sin1 in the second, for `sweep`.
control:
  modes: [cos1, sin1]
  segments: 2
sweep:
  x: cos1[0]
  y: sin1[1]
  x_range: [0, 60]
  y_range: [0, 60]
  points: 61
numerics:
  mesh_sizes: 0.1
  time_stepper: rk2
  stokes_solver: projection
