domain:
  mesh: disk
  unit: null
  inlets: null
  outlets: null
physics:
  final_time: 1.0
  friction: 0.5
  initial_scalar: sin(2*pi*y)
  initial_flow: '0'
  diffusivity: 0.0
  viscosity: null
  density: null
  mobility: null
  flow: null
control:
  modes: [cos1, sin2]
  segments: 2
  weight: 1.0e-06
  coefficients: null
  bound: null
  budget: null
  period: null
objective:
  measure: mix-norm
  length: null
search:
  plan: none
  starts: 3
  range: 30.0
  candidates: 1
  beam: 0
  seed: 0
  methods: [lbfgs]
  line_search: null
  conjugacy: polak-ribiere
  gradient: adjoint
  tolerance: 1.0e-05
  max_iterations: [3, 4, 2]
  abandon_after: 1000
  keep: [2, 2, 1]
  weight_factors: 1.0
  blends: [0, 2, 1]
  drafts: 2
  grafts: 3
  judge: 3
  first_step: 8.0
  sufficient_decrease: 0.3
  bisection_width: 1.0
  slope_tolerance: 1.0e-10
  relative_slope_tolerance: 0.001
  increment: 1.0e-05
numerics:
  mesh_sizes: [0.4, 0.4, 0.3]
  degree: 2
  backend: kernel
  time_stepper: magnus
  step_rule: null
  precision: double
  stokes_solver: direct
  projection_tolerance: 1.0e-10
  storage_interval: 0.1
  state_tolerance: 1.0e-08
  verification_points: 2000
  inertia_check: true
sweep:
  x: null
  y: null
  x_range: null
  y_range: null
  points: [21]
