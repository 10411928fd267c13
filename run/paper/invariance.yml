# The control with which the paper's appendix checks that the integral of rho times theta is constant.
control:
  coefficients: {cos2: [10, 0], sin2: [0, 20]}
numerics:
  time_stepper: rk2
  stokes_solver: projection
