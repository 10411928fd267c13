domain:
  mesh: inputs/049eb9ced939/chamber.geo
  unit: um
  inlets: null
  outlets: null
physics:
  final_time: 3 s
  friction: no-slip
  initial_scalar: x < 60
  initial_flow: '0'
  diffusivity: 40 um^2/s
  viscosity: 20 cP
  density: 1000.0
  mobility: null
  flow: null
control:
  modes:
  - name: floor
    wall: floor
    speed: '1'
    bound: 0.2 mm/s
  - name: roof
    wall: roof
    speed: '1'
    bound: 0.2 mm/s
  segments: 3
  weight: 0.0
  coefficients: null
  bound: null
  budget: null
  period: null
objective:
  measure: variance
  length: null
search:
  plan: quick
  starts: 2
  range: null
  candidates: null
  beam: null
  seed: 0
  methods: null
  line_search: null
  conjugacy: polak-ribiere
  gradient: adjoint
  tolerance: null
  max_iterations: 4
  abandon_after: 1000
  keep: null
  weight_factors: null
  blends: null
  drafts: null
  grafts: null
  judge: null
  first_step: 8.0
  sufficient_decrease: 0.3
  bisection_width: 1.0
  slope_tolerance: 1.0e-10
  relative_slope_tolerance: 0.001
  increment: 1.0e-05
numerics:
  mesh_sizes: null
  degree: null
  backend: kernel
  time_stepper: magnus
  step_rule: null
  precision: null
  stokes_solver: direct
  projection_tolerance: 1.0e-10
  storage_interval: null
  state_tolerance: null
  verification_points: 2000
  inertia_check: true
sweep:
  x: null
  y: null
  x_range: null
  y_range: null
  points: [21]
