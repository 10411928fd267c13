"""The Python interface, which the package `stokesmix` exports. Firedrake loads on first use."""

from app.stack.environment import prepare_environment

prepare_environment(as_guest=True)
