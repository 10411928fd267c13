"""Imports Firedrake, which has to be the one that starts PETSc."""

import gc
import importlib


def load_firedrake() -> None:
    """Its modules live as long as the process. Sparing them the collector saves over a second."""
    gc.disable()
    try:
        importlib.import_module("firedrake")
    finally:
        gc.freeze()
        gc.enable()
