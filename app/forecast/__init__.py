"""What a case will need, and where it may disappoint, without solving. Imports no Firedrake."""
