"""Compiles `upwind.c` for one degree, and declares its interface to ctypes."""

import ctypes
from ctypes import POINTER, c_double, c_int32, c_void_p
from pathlib import Path

import petsctools
from mpi4py import MPI
from pyop2 import compilation

from app.transport.kernel import tables

_SOURCES = ("vectors.h", "halo.h", "upwind.c")


class Mesh(ctypes.Structure):
    _fields_ = (
        *((name, c_int32) for name in ("blocks", "inner_blocks", "blocks_with_halo", "last_lanes")),
        *((name, c_void_p) for name in ("neighbours", "stream_nodes", "inverse_jacobians")),
        *((name, c_void_p) for name in ("curved", "inverse_masses", "halo", "flow", "by_flow")),
    )


class Piece(ctypes.Structure):
    _fields_ = (
        *((name, c_void_p) for name in ("psi_before", "psi_after")),
        *((name, c_double) for name in ("blend_start", "blend_end", "dt")),
        *((name, c_int32) for name in ("steps", "stage_count")),
        ("stages", c_void_p),
    )


def source(degree: int, stream_degree: int, frozen: bool) -> str:
    """One translation unit, so that the compile cache sees a change in any of its parts."""
    files = [(Path(__file__).parent / name).read_text(encoding="utf-8") for name in _SOURCES]
    choices = f"typedef double real;\n#define FROZEN {int(frozen)}"
    return "\n".join([choices, tables.header(degree, stream_degree), *files])


def load(code: str, comm: MPI.Comm) -> ctypes.CDLL:
    """Compiles with Firedrake's compiler and cache. Collective."""
    includes = petsctools.get_petsc_dirs(prefix="-I", subdir="include")
    links = (
        *petsctools.get_petsc_dirs(prefix="-L", subdir="lib"),
        *petsctools.get_petsc_dirs(prefix="-Wl,-rpath,", subdir="lib"),
        "-lpetsc",
    )
    library = compilation.load(code, "c", cppargs=tuple(includes), ldargs=links, comm=comm)
    library.advance.argtypes = (POINTER(Mesh), POINTER(Piece), *[c_void_p] * 3)
    library.retreat.argtypes = (POINTER(Mesh), POINTER(Piece), *[c_void_p] * 6)
    library.advance.restype = library.retreat.restype = None
    return library
