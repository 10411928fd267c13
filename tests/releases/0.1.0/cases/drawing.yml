domain: {mesh: box.geo}
physics: {initial_scalar: dye.png, final_time: 0.4}
control:
  modes:
    - {name: lid, wall: top, force: 1}
    - {name: rotor, wall: post, force: 1 + x}
  segments: 2
  weight: 1e-7
search: {starts: 1, range: 40, methods: [sd, cg], tolerance: 0, max_iterations: [6, 2]}
numerics: {mesh_sizes: [0.3, 0.2], storage_interval: 0.02, verification_points: 2000}
