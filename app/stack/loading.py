"""Imports Firedrake, which has to be the one that starts PETSc."""

import atexit
import gc
import importlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from stokesmix.parallel import SharedInputError
from stokesmix.stack.versions import FIX

_CACHE_HOME = "XDG_CACHE_HOME"


def load_firedrake(*, freeze: bool = False) -> None:
    """Refuses one that lacks what we need. All ranks find the same, and so they refuse together.

    Its modules live as long as the process. `freeze` spares them the collector, which saves over a
    second. It spares all other objects too, so it is for a process of our own.
    """
    if freeze:
        gc.disable()
    try:
        with _private_databases():
            importlib.import_module("firedrake")
    finally:
        if freeze:
            gc.freeze()
            gc.enable()
    if lack := _first_lack():
        raise SharedInputError(f"This Firedrake cannot run stokesmix: it lacks {lack}. {FIX}")
    from stokesmix.stack.internals import agree_on_cache_hits

    agree_on_cache_hits()


@contextmanager
def _private_databases() -> Iterator[None]:
    """Puts the SQLite files that Loopy opens as it loads in a temporary folder.

    They need locks, which a cluster's file system may lack or never let go of. They only hold
    steps on the way to code that Firedrake's own cache keeps.
    """
    if "loopy" in sys.modules:
        yield
        return
    folder = tempfile.mkdtemp(prefix="stokesmix-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    before = os.environ.get(_CACHE_HOME) or os.environ["FIREDRAKE_CACHE_DIR"]
    os.environ[_CACHE_HOME] = folder
    try:
        yield
    finally:
        os.environ[_CACHE_HOME] = before


def _first_lack() -> str | None:
    import numpy as np
    from petsc4py import PETSc

    if np.dtype(PETSc.ScalarType) != np.float64:
        return "real numbers in double precision"
    if not PETSc.Sys.hasExternalPackage("mumps"):
        return "MUMPS"
    try:
        importlib.import_module("stokesmix.stack.internals")
    except ImportError as error:
        return f"one of its former parts ({error})"
    return None
