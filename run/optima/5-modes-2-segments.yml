# The best control that we know for 5 modes in 2 segments, for `evaluate`. See docs/optima.md.
control:
  coefficients:
    "1": [1.244, -7.252]
    cos1: [-20.976, 8.114]
    sin1: [10.201, 25.983]
    cos2: [3.581, 14.644]
    sin2: [-9.684, -15.187]
numerics:
  mesh_sizes: 0.1
  degree: 4
