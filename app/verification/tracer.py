"""Carries the scalar with no numerical diffusion: θ(x, T) is θ₀ where the path through x began.

It checks the DG scheme, and so shares no code with it.
"""

import ctypes
from ctypes import POINTER, c_double, c_int, c_int64, c_void_p
from itertools import groupby
from operator import itemgetter
from pathlib import Path

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from app.common import Array
from app.domain.grid_squares import squares_near
from app.domain.nearest import nearest
from app.domain.triangulation import CUBIC_NODES, QUADRATIC_NODES, Triangulation, quadratic_basis
from app.domain.walls import Walls
from app.stack.internals import compile_c
from app.timeline import Timeline

_TOLERANCE = 5e-5  # on one step's error, in diameters of the domain
_FURTHEST_STEP = 0.25  # for the fastest fluid, in widths of the domain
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
        walls = Walls(triangulation)
        self._domain_width = 2 * walls.area / walls.lengths.sum()
        self._widths = np.abs(np.linalg.det(sides)) / np.linalg.norm(sides, axis=2).max(axis=1)

    def contains(self, points: Array) -> NDArray[np.bool_]:
        inside = np.empty(len(points), dtype=bool)
        self._library.contains(self._mesh, len(points), np.ascontiguousarray(points, float), inside)
        return inside

    def origins(self, points: Array, timeline: Timeline, stream_function: Array) -> Array:
        """Where the points were at the first time. ψ is indexed by row and node."""
        points = np.array(points, dtype=float, order="C")
        slopes, to_curl, latest_row = np.empty_like(points), _to_curl(), None
        for duration, (start, end) in reversed(_spans(timeline)):
            ends = stream_function[[start, end]].T[self._cell_nodes]
            flows = np.ascontiguousarray(ends.transpose(0, 2, 1) @ to_curl)
            longest = self._longest_step(ends) if timeline.is_coarse else duration
            limits = duration, min(1.0, longest / duration), self._tolerance
            arguments = flows, *limits, end == latest_row, len(points), points, slopes
            self._library.step_back(self._mesh, *arguments)
            latest_row = start
        return points

    def _longest_step(self, ends: Array) -> float:
        """A step that carried a point to a wall at rest would end there, and see no error."""
        fastest = (np.ptp(ends, axis=1).max(axis=1) / self._widths).max()
        return _FURTHEST_STEP * self._domain_width / fastest if fastest else np.inf


def _spans(timeline: Timeline) -> list[tuple[float, tuple[int, int]]]:
    """The length and the rows of each interval. Neighbours with one steady flow count as one."""
    intervals = zip(np.diff(timeline.times), map(tuple, timeline.rows.tolist()), strict=True)
    return [
        (sum(each for each, _ in same), rows) for rows, same in groupby(intervals, itemgetter(1))
    ]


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
    library.step_back.argtypes = mesh, array, *[c_double] * 3, c_int, c_int64, array, array
    library.contains.argtypes = mesh, c_int64, array, array
    library.step_back.restype = library.contains.restype = None
    return library
