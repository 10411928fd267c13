# The three methods from the same starts, on one mesh. `reproduce methods` compares them.
search:
  methods: [sd, cg, lbfgs]
  starts: 4
  range: 10
  tolerance: 0
  abandon_after: 0
  max_iterations: 60
numerics:
  mesh_sizes: 0.1
