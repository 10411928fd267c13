domain: {mesh: chamber.geo, unit: um}
physics:
  final_time: 3 s
  viscosity: 20 cP
  diffusivity: 40 um^2/s
  initial_scalar: x < 60
control:
  modes:
    - {name: floor, wall: floor, speed: 1, bound: 0.2 mm/s}
    - {name: roof, wall: roof, speed: 1, bound: 0.2 mm/s}
  segments: 3
objective: {measure: variance}
search: {plan: quick, starts: 2, max_iterations: 4}
numerics: {verification_points: 2000}
