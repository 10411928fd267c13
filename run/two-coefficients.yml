# The convergence test of the paper's section 3.7: a uniform force in two segments, from (15, 15).
# The paper ends at (-2.06, 11.81), with a cost of 3.1196e-2.
control:
  coefficients: {"1": [15, 15]}
search:
  starts: 1
  tolerance: [1e-5, 5e-6, 1e-6]
