"""Compiles `upwind.c` for one degree, and declares its interface to ctypes."""

import ctypes
import os
import shlex
from ctypes import POINTER, byref, c_char, c_int, c_int32, c_void_p
from pathlib import Path

import numpy as np
import petsctools
from mpi4py import MPI

from stokesmix.layers import PLANAR, Layers
from stokesmix.stack.internals import compile_c
from stokesmix.transport.kernel import tables
from stokesmix.transport.kernel.penalty_form import PenaltyForm
from stokesmix.transport.stepping.steppers import BESIDE, FAR, MAGNUS, MOST_ZONES, SLOWEST

FLAGS_VARIABLE = "STOKESMIX_CFLAGS"
"""Holds further flags for the compiler, such as another -march."""

MOST_LEVELS = len(MAGNUS.tableaus[0][0].slopes)

_HEADERS = "vectors.h", "halo.h", "types.h"
_ADVECTION = "flow.h", "{kind}.h", "openings.h", "stages.h", "upwind.c"
# Each is compiled when a job first needs it.
_PARTS = {
    "sweeps": (*_ADVECTION, "steps.c", "sweeps.c"),
    "transposed": (*_ADVECTION, "steps.c", "sweeps.c"),
    "tangent": (*_ADVECTION, "tangent.c"),
    "diffusion": ("diffusion.c",),
}
_C_TYPES = {"double": "double", "single": "float"}

# Firedrake compiles with -ffast-math. Regrouping sums would undo the fused multiply-adds.
_FLAGS = ("-fno-associative-math",)


class _Array:
    """As NumPy's `ndpointer`, which takes longer than a stage on a small mesh."""

    def __init__(self, dtype: type | None = None) -> None:
        self._dtype = dtype

    def from_param(self, array: np.ndarray) -> object:
        flags = array.flags
        if not flags.c_contiguous or (self._dtype and array.dtype != self._dtype):
            raise TypeError("the kernel cannot read this array in place")
        if flags.writeable and array.size:  # This takes a third of the time.
            return byref(c_char.from_buffer(array.data))
        return c_void_p(array.ctypes.data)


_ARRAY, _DOUBLES = _Array(), _Array(np.float64)


class Mesh(ctypes.Structure):
    _fields_ = (
        *((name, c_int32) for name in ("blocks", "inner_blocks", "blocks_with_halo", "last_lanes")),
        *((name, c_int32) for name in ("band_size", "stream_size")),
        *((name, c_void_p) for name in ("neighbours", "stream_nodes", "inverse_jacobians")),
        *((name, c_void_p) for name in ("mass_of_block", "inverse_masses", "halo")),
        *((name, c_void_p) for name in ("flow", "by_flow", "psi", "pace", "lists", "work")),
        *((name, c_int32) for name in ("outside_blocks", "open_count")),
        *((name, c_void_p) for name in ("outside", "open_edges", "interpolations")),
    )


class Laplacian(ctypes.Structure):
    _fields_ = (
        *((name, c_void_p) for name in ("shapes", "curved", "work")),
        ("layers", c_int32),
    )


_STEPS = c_int, _ARRAY, _ARRAY, _DOUBLES  # the pieces, their levels and ψ
_TAPE = c_int, _ARRAY, _ARRAY  # whether it has all stages, its blocks and their marks
# What each takes after the mesh.
_ENTRY_POINTS = {
    "forward": (*_STEPS, _ARRAY, *_TAPE),
    "backward": (*_STEPS, _ARRAY, *_TAPE, _ARRAY, _DOUBLES),
    "tangent": (*_STEPS, _DOUBLES, _ARRAY, _ARRAY),
    # These are called so often that they take bare addresses.
    "carry": (c_void_p,) * 5,
    "diffuse": (POINTER(Laplacian), c_int, c_void_p, c_void_p, c_void_p),
}

PIECE = np.dtype(
    [
        *((name, np.int64) for name in ("before", "after", "row")),
        *((name, np.float64) for name in ("blend_start", "blend_end", "dt")),
        *((name, np.int64) for name in ("steps", "stage_count")),
        ("stages", np.uintp),
        ("zones", np.int64),
        ("is_shared", np.int64),
    ]
)

SERIES = np.dtype(
    [
        *((name, np.uintp) for name in ("shapes", "listed", "weights", "halo")),
        *((name, np.int64) for name in ("count", "inner_count", "terms")),
        ("fastest_rate", np.float64),
    ]
)


def source(
    degree: int,
    stream_degree: int,
    frozen: bool,
    precision: str,
    part: str = "sweeps",
    layers: Layers = PLANAR,
) -> str:
    """One translation unit, so that the compile cache sees a change in any of its files."""
    layers = PLANAR if part == "diffusion" else layers  # It takes each block by itself.
    kind = "planar" if layers.count == 1 else "layers"
    names = (name.format(kind=kind) for name in (*_HEADERS, *_PARTS[part]))
    files = [Path(__file__).with_name(name).read_text(encoding="utf-8") for name in names]
    macros = {"FROZEN": frozen, "SENSITIVE": part != "transposed", "LEVELS": MOST_LEVELS}
    roles = {"FAR": FAR, "BESIDE": BESIDE, "SLOWEST": SLOWEST, "MOST_ZONES": MOST_ZONES}
    lines = [f"#define {name} {int(value)}" for name, value in {**macros, **roles}.items()]
    further = PenaltyForm(degree).tables() if part == "diffusion" else {}
    header = tables.header(degree, stream_degree, layers, further)
    return "\n".join([f"typedef {_C_TYPES[precision]} real;", *lines, header, *files])


def build(code: str, comm: MPI.Comm) -> ctypes.CDLL:
    """Compiles against PETSc. Collective."""
    includes = petsctools.get_petsc_dirs(prefix="-I", subdir="include")
    links = (
        *petsctools.get_petsc_dirs(prefix="-L", subdir="lib"),
        *petsctools.get_petsc_dirs(prefix="-Wl,-rpath,", subdir="lib"),
        "-lpetsc",
    )
    flags = (*_FLAGS, *shlex.split(os.environ.get(FLAGS_VARIABLE, "")), *includes)
    return compile_c(code, comm, flags=flags, links=links)


def load(code: str, comm: MPI.Comm) -> ctypes.CDLL:
    """Builds the kernel and declares its entry points."""
    library = build(code, comm)
    for name, own in _ENTRY_POINTS.items():
        if entry := getattr(library, name, None):
            entry.argtypes = (POINTER(Mesh), *own)
            entry.restype = None
    return library
