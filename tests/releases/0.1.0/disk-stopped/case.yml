domain:
  mesh: disk
physics:
  final_time: 1.0
  friction: 0.5
  initial_scalar: sin(2*pi*y)
  initial_flow: '0'
  diffusivity: 0.0
control:
  modes: ['1', cos1, sin2]
  segments: 2
  weight: 1.0e-06
  coefficients: null
  bound: null
search:
  starts: 1
  range: 15.0
  seed: 0
  methods: [cg, lbfgs]
  line_search: null
  gradient: adjoint
  tolerance: 0.0
  max_iterations: [8, 3]
  keep: 1
  weight_factors: 1.0
  first_step: 8.0
  sufficient_decrease: 0.3
  bisection_width: 1.0
  slope_tolerance: 1.0e-10
  relative_slope_tolerance: 0.001
  increment: 1.0e-05
numerics:
  mesh_sizes: [0.4, 0.3]
  degree: 2
  backend: kernel
  time_stepper: magnus
  step_rule: null
  precision: double
  stokes_solver: direct
  projection_tolerance: 1.0e-10
  storage_interval: 0.02
  verification_points: 2000
sweep:
  x: null
  y: null
  x_range: null
  y_range: null
  points: [21]
