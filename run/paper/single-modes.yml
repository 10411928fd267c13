# The search for one mode. The study runs it for each mode, with 1 segment and with 10.
control:
  modes: [cos1]
search:
  gradient: hybrid
  conjugacy: fletcher-reeves
  abandon_after: 0
  relative_slope_tolerance: 0
numerics:
  time_stepper: rk2
  stokes_solver: projection
