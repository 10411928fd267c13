"""A mesh in which `tracer.c` can find the cell of a point."""

import ctypes
from ctypes import POINTER, c_double, c_int, c_int64, c_void_p
from pathlib import Path

import numpy as np
from mpi4py import MPI

from stokesmix.common import Array
from stokesmix.domain.lookup.grid_squares import squares_near
from stokesmix.domain.lookup.nearest import nearest
from stokesmix.domain.triangulation import (
    CUBIC_NODES,
    QUADRATIC_NODES,
    Triangulation,
    quadratic_basis,
)
from stokesmix.stack.internals import compile_c

_BUCKETS_PER_CELL = 16
_BUCKETS_ALONG_BLOCK = 4  # as in the C file

POWERS = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (3, 0), (2, 1), (1, 2), (0, 3)]
_CELL = np.dtype(
    [
        ("origin", float, 2),
        ("inverse", float, (2, 2)),
        ("shape", float, (5, 2)),
        ("neighbours", np.int32, 3),
        ("curved", np.int32),
    ]
)


class _Mesh(ctypes.Structure):
    _fields_ = (
        *((name, c_void_p) for name in ("cells", "buckets", "block_starts", "block_cells")),
        *((name, c_int64) for name in ("columns", "rows")),
        *((name, c_double) for name in ("left", "bottom", "per_length")),
    )


class LocatedMesh:
    def __init__(self, triangulation: Triangulation) -> None:
        self.outlines = outlines = triangulation.outlines()
        self.cubic_nodes = cubic = quadratic_basis(CUBIC_NODES)[0] @ outlines
        """Their positions, by cell."""

        self._cells = cells = np.zeros(triangulation.cells, _CELL)
        shapes = to_monomials(QUADRATIC_NODES) @ outlines
        sides = outlines[:, 1:3] - outlines[:, :1]
        cells["origin"], cells["shape"] = shapes[:, 0], shapes[:, 1:]
        cells["inverse"], cells["neighbours"] = np.linalg.inv(sides), triangulation.neighbours()
        cells["curved"] = np.ptp(shapes[:, 3:], axis=(1, 2)) > 1e-9 * np.abs(sides).max(axis=(1, 2))

        low, span = cubic.min(axis=(0, 1)), np.ptp(cubic, axis=(0, 1))
        side = np.sqrt(span.prod() / _BUCKETS_PER_CELL / len(cells))
        block_side = _BUCKETS_ALONG_BLOCK * side
        blocks = np.ceil(span / block_side).astype(int)
        columns, rows = _BUCKETS_ALONG_BLOCK * blocks
        squares = low + side * (np.indices((rows, columns))[::-1].reshape(2, -1).T + 0.5)
        buckets = nearest(outlines[:, :3].mean(axis=1), squares)[1]
        near, block_of = squares_near(outlines, low, block_side, (blocks[1], blocks[0]), 0.5)
        starts = np.cumsum([0, *np.bincount(block_of, minlength=blocks.prod())])
        by_block = near[np.argsort(block_of, kind="stable")]
        self._tables = [table.astype(np.int32) for table in (buckets, starts, by_block)]
        addresses = (array.ctypes.data for array in (cells, *self._tables))
        self.struct = _Mesh(*addresses, columns, rows, *low, 1 / side)
        self.extent = float(span.max())
        self.widths = np.abs(np.linalg.det(sides)) / np.linalg.norm(sides, axis=2).max(axis=1)


def to_monomials(nodes: Array) -> Array:
    """From a polynomial's values at the nodes to its coefficients, in the order of `POWERS`."""
    powers = np.array(POWERS[: len(nodes)])
    return np.linalg.inv(np.prod(nodes[:, None] ** powers, axis=2)).astype(float)


def load_tracer(comm: MPI.Comm) -> ctypes.CDLL:
    code = Path(__file__).with_name("tracer.c").read_text(encoding="utf-8")
    library = compile_c(code, comm, links=("-lm",))
    mesh, array = POINTER(_Mesh), np.ctypeslib.ndpointer(flags="C")
    library.step_back.argtypes = mesh, array, *[c_double] * 3, c_int, c_int64, array, array
    library.contains.argtypes = mesh, c_int64, array, array
    library.leap.argtypes = mesh, array, array, c_int64, array, array
    library.step_back.restype = library.contains.restype = library.leap.restype = None
    return library
