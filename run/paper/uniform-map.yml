# The cost of a uniform force in two segments, for `sweep`.
control:
  modes: [1]
  segments: 2
sweep:
  x: 1[0]
  y: 1[1]
  x_range: [-10, 20]
  y_range: [-10, 20]
  points: 31
numerics:
  mesh_sizes: 0.1
  time_stepper: rk2
  stokes_solver: projection
