# The best control that we know for 5 modes in 1 segment, for `evaluate`. See docs/optima.md.
control:
  coefficients:
    "1": [4.011]
    cos1: [-18.76]
    sin1: [9.607]
    cos2: [9.486]
    sin2: [-10.04]
numerics:
  mesh_sizes: 0.1
  degree: 4
