# A control that mixes well, for `evaluate`. A solver with no mesh gives it
# a mix-norm of 0.05533 and a cost of 3.230e-3.
control:
  coefficients:
    "1": [19, 7, 2, 3, -7]
    cos1: [-5, 3, 7, 6, 10]
    sin1: [5, 13, 33, 26, 2]
    cos2: [-27, -1, -25, -23, 1]
    sin2: [-1, -7, 15, 1, 11]
