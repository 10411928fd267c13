"""What we stand on: the libraries' settings, their loading, and Firedrake's internals."""
