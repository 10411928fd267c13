# The keys that search.plan: quick stood for in this job.
search:
  methods: [lbfgs]
  range: null
  candidates: 1
  beam: 0
  drafts: 1
  grafts: 0
  judge: 3
  tolerance: [0.03, 0.03, 0.005, 0.005]
  weight_factors: 1.0
  blends: 0
  keep: [2, 2, 1, 1]
numerics:
  mesh_sizes: [14.0, 14.0, 9.5, 6.8]
  degree: [2, 3, 3, 3]
  precision: [single, single, single, double]
  storage_interval: null
  state_tolerance: 1.0e-08
