domain:
  mesh: inputs/f4f4e40b3875/parts.geo
  unit: um
  inlets: null
  outlets: null
physics:
  final_time: 1 ms
  friction: no-slip
  initial_scalar: x < 0.2
  initial_flow: '0'
  diffusivity: 0.0
  viscosity: 0.001
  density: 1000.0
  mobility: null
  flow: null
control:
  modes:
  - name: lid
    wall: lid
    speed: '1'
    bound: 0.5 mm/s
  segments: 1
  weight: 0.0
  coefficients: null
  bound: null
  budget: null
  period: null
objective:
  measure: mix-norm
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
  tolerance: 0.01
  max_iterations: 1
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
  mesh_sizes: [0.15]
  degree: 1
  backend: kernel
  time_stepper: magnus
  step_rule: null
  precision: double
  stokes_solver: direct
  projection_tolerance: 1.0e-10
  storage_interval: null
  state_tolerance: 1.0e-08
  verification_points: 0
  inertia_check: false
sweep:
  x: null
  y: null
  x_range: null
  y_range: null
  points: [21]
