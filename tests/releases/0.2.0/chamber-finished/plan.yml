# The keys that search.plan: quick stood for in this job.
search:
  methods: [lbfgs]
  range: null
  candidates: 1
  beam: 0
  drafts: 1
  grafts: 0
  judge: 2
  tolerance: [0.03, 0.005]
  weight_factors: 1.0
  blends: 0
  keep: [2, 1]
numerics:
  degree: [2, 3]
  precision: [single, double]
  storage_interval: null
  state_tolerance: 1.0e-08
