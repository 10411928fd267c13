domain:
  mesh: inputs/acde870efe9b/channel.geo
  unit: um
  inlets:
    main:
      speed: 0.1 mm/s
      scalar: '0'
    side:
      speed: 0.1 mm/s
      scalar: '1'
  outlets: [exit]
physics:
  final_time: null
  friction: no-slip
  initial_scalar: sin(2*pi*y)
  initial_flow: '0'
  diffusivity: 60 um^2/s
  viscosity: 20 cP
  density: 1000.0
  mobility: null
  flow: null
control:
  modes:
  - name: water
    wall: null
    inlet: main
    bound: 0.08 mm/s
  - name: dye
    wall: null
    inlet: side
    bound: 0.08 mm/s
  segments: 6
  weight: 0.0
  coefficients:
    water: [30 um/s, 20 um/s, 10 um/s, -15 um/s, -25 um/s, -20 um/s]
    dye: [-10 um/s, -30 um/s, -20 um/s, 10 um/s, 30 um/s, 20 um/s]
  bound: null
  budget: 0.6
  period: 800 ms
objective:
  measure: outlet
  length: null
search:
  plan: none
  starts: 1
  range: null
  candidates: 1
  beam: 0
  seed: 0
  methods: [lbfgs]
  line_search: null
  conjugacy: polak-ribiere
  gradient: adjoint
  tolerance: 0.0
  max_iterations: [3, 1]
  abandon_after: 1000
  keep: 1
  weight_factors: 1.0
  blends: 0
  drafts: 1
  grafts: 0
  judge: 0
  first_step: 8.0
  sufficient_decrease: 0.3
  bisection_width: 1.0
  slope_tolerance: 1.0e-10
  relative_slope_tolerance: 0.001
  increment: 1.0e-05
numerics:
  mesh_sizes: [30.0, 20.0]
  degree: 2
  backend: kernel
  time_stepper: magnus
  step_rule: null
  precision: double
  stokes_solver: direct
  projection_tolerance: 1.0e-10
  storage_interval: null
  state_tolerance: 1.0e-08
  verification_points: 2000
  inertia_check: true
sweep:
  x: null
  y: null
  x_range: null
  y_range: null
  points: [21]
