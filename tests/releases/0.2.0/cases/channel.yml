domain:
  mesh: channel.geo
  unit: um
  inlets:
    main: {speed: 0.1 mm/s, scalar: 0}
    side: {speed: 0.1 mm/s, scalar: 1}
  outlets: [exit]
physics: {viscosity: 20 cP, diffusivity: 60 um^2/s}
control:
  modes:
    - {name: water, inlet: main, bound: 0.08 mm/s}
    - {name: dye, inlet: side, bound: 0.08 mm/s}
  period: 800 ms
  segments: 6
  budget: 0.6
  coefficients:
    water: [30 um/s, 20 um/s, 10 um/s, -15 um/s, -25 um/s, -20 um/s]
    dye: [-10 um/s, -30 um/s, -20 um/s, 10 um/s, 30 um/s, 20 um/s]
search: {plan: none, starts: 1, tolerance: 0, max_iterations: [3, 1]}
numerics: {mesh_sizes: [30, 20], verification_points: 2000}
