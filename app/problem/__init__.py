"""Plain values for what is solved, how finely, and by which search. Imports no Firedrake."""
