# Improves one given control, with no random starts:
#   python -m stokesmix run/polish.yml --set control.coefficients=results/mine
search:
  methods: [lbfgs]
  starts: 1
  tolerance: 1e-6
  max_iterations: [150, 30]
numerics:
  mesh_sizes: [0.1, 0.07]
  degree: 3
