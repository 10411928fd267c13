"""From a case and what its probes found, to the keys of its search. Imports no Firedrake."""
