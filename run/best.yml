# The paper's problem, five modes in 10 segments, with a table of rounds that is tuned for it.
#
# A larger weight on the effort leaves fewer minima, and its flows are slow and cheap to compute.
# So many starts begin there, on a coarse mesh. Round by round the weight falls to its true value,
# the degree rises, and the runs thin out. Each column is one round.
search:
  methods: [lbfgs]
  starts: 160
  range: 20
  tolerance: 1e-6
  weight_factors:   [3,      2,      1.4,    1,      1,      1,      1]
  max_iterations:   [20,     15,     15,     20,     30,     50,     40]
  keep:             [96,     56,     32,     16,     8,      2,      1]
numerics:
  mesh_sizes:       [0.2,    0.2,    0.14,   0.14,   0.14,   0.14,   0.1]
  degree:           [2,      2,      2,      3,      3,      4,      4]
  precision:        [single, single, single, single, single, single, double]
  storage_interval: [0.034,  0.034,  0.025,  0.025,  0.025,  0.02,   0.01]
