"""Searches in plain arrays: for points, for squares of a grid, and for what hangs together."""
