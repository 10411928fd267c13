"""Carries the scalar with no numerical diffusion: θ(x, T) is θ₀ where the path through x began.

It checks the DG scheme, and so shares no code with it.
"""

import ctypes
from ctypes import POINTER, c_double, c_int, c_int64, c_void_p
from pathlib import Path

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from app.common import Array
from app.domain.grid_squares import squares_near
from app.domain.nearest import nearest
from app.domain.triangulation import CUBIC_NODES, QUADRATIC_NODES, Triangulation, quadratic_basis
from app.stack.internals import compile_c

_TOLERANCE = 5e-5  # on one step's error, in diameters of the domain
_BUCKETS_PER_CELL = 16
_BUCKETS_ALONG_BLOCK = 4  # as in the C file

_POWERS = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (3, 0), (2, 1), (1, 2), (0, 3)]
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


class Tracer:
    """Every rank holds the whole mesh, and traces points of its own. Making one is collective.

    `nodes` are the positions at which stream functions are given: those of cubic elements.
    """

    def __init__(self, triangulation: Triangulation, nodes: Array, comm: MPI.Comm) -> None:
        outlines = triangulation.outlines()
        cubic = quadratic_basis(CUBIC_NODES)[0] @ outlines
        self._cell_nodes = nearest(nodes, cubic)[1]
        self._library = _load(comm)

        self._cells = cells = np.zeros(triangulation.cells, _CELL)
        shapes = _to_monomials(QUADRATIC_NODES) @ outlines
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
        self._mesh = _Mesh(*addresses, columns, rows, *low, 1 / side)
        self._tolerance = _TOLERANCE * span.max()

    def contains(self, points: Array) -> NDArray[np.bool_]:
        inside = np.empty(len(points), dtype=bool)
        self._library.contains(self._mesh, len(points), np.ascontiguousarray(points, float), inside)
        return inside

    def origins(self, points: Array, times: Array, stream_function: Array) -> Array:
        """Where the points were at the first time. ψ is indexed by time and node."""
        points = np.array(points, dtype=float, order="C")
        slopes, to_curl = np.empty_like(points), _to_curl()
        for index in reversed(range(len(times) - 1)):
            ends = stream_function[index : index + 2].T[self._cell_nodes]
            flows = np.ascontiguousarray(ends.transpose(0, 2, 1) @ to_curl)
            duration, known = times[index + 1] - times[index], index < len(times) - 2
            arguments = flows, duration, self._tolerance, known, len(points), points, slopes
            self._library.step_back(self._mesh, *arguments)
        return points


def _to_monomials(nodes: Array) -> Array:
    """From a polynomial's values at the nodes to its coefficients, in the order of `_POWERS`."""
    powers = np.array(_POWERS[: len(nodes)])
    return np.linalg.inv(np.prod(nodes[:, None] ** powers, axis=2)).astype(float)


def _to_curl() -> Array:
    """From a cubic's values at its nodes to the coefficients of (∂/∂b, −∂/∂a), a row per node."""
    coefficient = dict(zip(_POWERS, _to_monomials(CUBIC_NODES), strict=True))
    curl = [
        ((j + 1) * coefficient[i, j + 1], -(i + 1) * coefficient[i + 1, j]) for i, j in _POWERS[:6]
    ]
    return np.reshape(curl, (12, -1)).T


def _load(comm: MPI.Comm) -> ctypes.CDLL:
    code = Path(__file__).with_suffix(".c").read_text(encoding="utf-8")
    library = compile_c(code, comm, links=("-lm",))
    mesh, array = POINTER(_Mesh), np.ctypeslib.ndpointer(flags="C")
    library.step_back.argtypes = mesh, array, c_double, c_double, c_int, c_int64, array, array
    library.contains.argtypes = mesh, c_int64, array, array
    library.step_back.restype = library.contains.restype = None
    return library
