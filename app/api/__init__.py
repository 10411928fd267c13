"""The Python interface, which the package `stokesmix` exports. Firedrake loads on first use."""

from app.commands.environment import prepare_environment

prepare_environment(keep_threads=True)
