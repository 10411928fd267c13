control: {modes: [1, cos1, sin2], segments: 2}
search: {starts: 1, range: 15, methods: [cg, lbfgs], tolerance: 0, max_iterations: [8, 3]}
numerics: {mesh_sizes: [0.4, 0.3], storage_interval: 0.02, verification_points: 2000}
