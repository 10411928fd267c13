"""A case's numbers in the units that the solver works in, and in those that people read."""
