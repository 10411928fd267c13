"""The experiments of Zheng, Hu and Wu (arXiv:2306.10690). Each module has one `study`."""

MODES = ("1", "cos1", "sin1", "cos2", "sin2")
MESHES = (0.1, 0.05, 0.025)
COARSEST, FINEST = MESHES[0], MESHES[-1]
