control: {modes: [cos1, sin2], segments: 2}
search:
  methods: [lbfgs]
  starts: 3
  range: 30
  keep: [2, 2, 1]
  blends: [0, 2, 1]
  drafts: 2
  grafts: 3
  judge: 3
  max_iterations: [3, 4, 2]
numerics: {mesh_sizes: [0.4, 0.4, 0.3], storage_interval: 0.1, verification_points: 2000}
