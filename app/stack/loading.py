"""Imports Firedrake, which has to be the one that starts PETSc."""

import gc
import importlib

from app.parallel import SharedInputError
from app.stack.versions import FIX


def load_firedrake(*, freeze: bool = False) -> None:
    """Refuses one that lacks what we need. All ranks find the same, and so they refuse together.

    Its modules live as long as the process. `freeze` spares them the collector, which saves over a
    second. It spares all other objects too, so it is for a process of our own.
    """
    if freeze:
        gc.disable()
    try:
        importlib.import_module("firedrake")
    finally:
        if freeze:
            gc.freeze()
            gc.enable()
    if lack := _first_lack():
        raise SharedInputError(f"This Firedrake cannot run stokesmix: it lacks {lack}. {FIX}")


def _first_lack() -> str | None:
    import numpy as np
    from petsc4py import PETSc

    if np.dtype(PETSc.ScalarType) != np.float64:
        return "real numbers in double precision"
    if not PETSc.Sys.hasExternalPackage("mumps"):
        return "MUMPS"
    try:
        importlib.import_module("app.stack.internals")
    except ImportError as error:
        return f"one of its former parts ({error})"
    return None
