# A short form of the paper's search: five modes and two segments, five starts with both methods,
# and a relay over two meshes.
control:
  segments: 2
search:
  range: 40
  max_iterations: [15, 3]
numerics:
  mesh_sizes: [0.1, 0.05]
