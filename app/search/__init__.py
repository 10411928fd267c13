"""Descent from many starts, on groups of ranks. Knows nothing of Firedrake, fluids or files."""
