# The convergence test: a uniform force in two segments, from (15, 15).
control:
  coefficients: {"1": [15, 15]}
search:
  starts: 1
  gradient: hybrid
  conjugacy: fletcher-reeves
  abandon_after: 0
  relative_slope_tolerance: 0
  tolerance: [1e-5, 5e-6, 1e-6]
numerics:
  time_stepper: rk2
  stokes_solver: projection
