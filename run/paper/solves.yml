# One start, on which the gradients and the line searches are compared. The paper gives averages
# over all its runs, and names no problem for them.
control:
  segments: 2
search:
  starts: 1
  range: 40
  gradient: hybrid
  conjugacy: fletcher-reeves
  abandon_after: 0
  relative_slope_tolerance: 0
  max_iterations: 100
numerics:
  mesh_sizes: 0.1
  time_stepper: rk2
  stokes_solver: projection
