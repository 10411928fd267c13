"""From the name of a plan to its rounds, by counted work. Imports no Firedrake."""
