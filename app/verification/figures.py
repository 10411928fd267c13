"""The names in a verified result. Imports no Firedrake."""

FIGURES = "cost", "measure", "mixing_index", "mix_norm"
"""Those that a mesh flatters, and that a result has verified."""
TRACED, FINER, WALKED = "characteristics", "finer discretisation", "random walks"
"""The ways to verify them."""
