# The search for all five modes. The study runs it with 1, 2 and 10 segments.
search:
  gradient: hybrid
  conjugacy: fletcher-reeves
  abandon_after: 0
  relative_slope_tolerance: 0
numerics:
  time_stepper: rk2
  stokes_solver: projection
