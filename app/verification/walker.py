"""Carries a dye that diffuses with no numerical diffusion.

θ(x, t) is the mean dye at the ends of random walks that go back in time from there. They take the
wall for the polygon through its vertices.
"""

import ctypes
import math
from ctypes import POINTER, c_double, c_int64, c_uint64, c_void_p
from itertools import pairwise
from pathlib import Path

import numpy as np
from mpi4py import MPI
from scipy.special import ndtri

from app.common import Array, Indices, Mask
from app.domain.lookup.nearest import nearest
from app.domain.triangulation import OPPOSITE, Triangulation, quadratic_basis
from app.stack.internals import compile_c
from app.timeline import Timeline

# In widths of the domain.
_FURTHEST = 0.25  # that the fastest fluid goes in a turn
_SPREAD = 0.1  # the deviation of a turn's diffusion
_TOLERANCE = 0.005  # on how far a step's path bends

_NORMALS = 4096  # as in the C file
_THIRDS = [[2, 1, 0], [2, 0, 1], [0, 2, 1], [1, 2, 0], [1, 0, 2], [0, 1, 2]]
_NODES = np.vstack([3 * np.eye(3), _THIRDS, np.ones(3)])[:, 1:] / 3
_CELL = np.dtype(
    [
        ("origin", float, 2),
        ("slopes", float, (3, 2)),
        ("nodes", np.int32, 10),
        ("neighbours", np.int32, 3),
        ("is_still", np.int32),
    ]
)
_TURN = np.dtype([("rows", np.int64, 2), ("blends", float, 2), ("duration", float)])
_WALKER = np.dtype([("x", float, 2), *((n, np.int32) for n in ("cell", "start", "exit", "unused"))])


class _Flow(ctypes.Structure):
    _fields_ = (
        *((name, c_void_p) for name in ("cells", "psi", "normals", "turns")),
        *((name, c_int64) for name in ("nodes", "count", "again", "most_turns")),
        *((name, c_double) for name in ("diffusivity", "tolerance")),
    )


class Walker:
    """Every rank holds the whole flow, and takes walks of its own. Making one is collective."""

    def __init__(
        self,
        triangulation: Triangulation,
        flow: tuple[Array, Array],
        diffusivity: float,
        width: float,
        comm: MPI.Comm,
        open_edges: Indices | tuple[()] = (),
        still: Mask | bool = False,
    ) -> None:
        """`flow` has the positions of the cubic nodes, and ψ by row and node."""
        self._psi = np.ascontiguousarray(flow[1], dtype=float)
        self._diffusivity, self._width = diffusivity, width
        self.steps = 0
        """The turns that all its walks have taken so far."""

        self._cells = cells = np.zeros(triangulation.cells, _CELL)
        corners = triangulation.vertices[triangulation.triangles]
        slopes = np.linalg.inv(corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)
        cells["origin"], cells["is_still"] = corners[:, 0], still
        cells["slopes"] = np.hstack([-slopes.sum(axis=1, keepdims=True), slopes])
        cells["nodes"] = nearest(flow[0], quadratic_basis(_NODES)[0] @ triangulation.outlines())[1]
        edges = triangulation.wall_numbers(triangulation.triangles[:, OPPOSITE])
        is_open = np.isin(edges, open_edges)
        cells["neighbours"] = np.where(is_open, -2 - edges, triangulation.neighbours())

        quantiles = ndtri((np.arange(_NORMALS) + 0.5) / _NORMALS)
        self._normals = quantiles / quantiles.std()
        code = Path(__file__).with_name("walks.c").read_text(encoding="utf-8")
        self._walk = compile_c(code, comm, links=("-lm",)).walk
        array = np.ctypeslib.ndpointer(flags="C")
        self._walk.argtypes = POINTER(_Flow), c_int64, array, array, c_uint64
        self._walk.restype = c_int64

    def turns(self, timeline: Timeline, longest: float) -> np.ndarray:
        """From the last in time to the first, none of them longer than that."""
        turns = []
        for duration, rows in reversed(timeline.spans()):
            parts = math.ceil(duration / min(longest, self.longest_turn(rows)))
            ends = pairwise(np.linspace(1, 0, parts + 1))
            turns += [(rows, blends, duration / parts) for blends in ends]
        return np.array(turns, _TURN)

    def endless_turn(self, row: int) -> np.ndarray:
        """For a steady flow."""
        return np.array([((row, row), (1, 0), self.longest_turn((row, row)))], _TURN)

    def longest_turn(self, rows: tuple[int, int]) -> float:
        at_corners = self._psi[np.unique(rows)][:, self._cells["nodes"][:, :3]]
        slopes = np.einsum("rck,ckx->rcx", at_corners, self._cells["slopes"])
        fastest = float(np.linalg.norm(slopes, axis=2).max())
        diffusing = (_SPREAD * self._width) ** 2 / (2 * self._diffusivity)
        return diffusing / max(1.0, diffusing * fastest / (_FURTHEST * self._width))

    def ends(
        self,
        starts: tuple[Array, Indices, Indices | int],
        turns: np.ndarray,
        seed: int,
        again: int = -1,
        most_turns: int = 2**62,
    ) -> tuple[Array, Indices]:
        """Where each walk ends, and through which open edge, or −1 if through none.

        `starts` are the points, their cells, and how many turns pass before each sets out. After
        the last turn the walks go on with the turn `again`, if there is one.
        """
        walkers = np.zeros(len(starts[0]), _WALKER)
        walkers["x"], walkers["cell"], walkers["start"] = starts
        order = np.argsort(walkers["start"], kind="stable")
        walkers = walkers[order]
        addresses = (each.ctypes.data for each in (self._cells, self._psi, self._normals, turns))
        counts = self._psi.shape[1], len(turns), again, most_turns
        flow = _Flow(*addresses, *counts, self._diffusivity, _TOLERANCE * self._width)
        state = int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])
        self.steps += self._walk(flow, len(walkers), walkers, np.empty_like(order, np.int32), state)
        walkers = walkers[np.argsort(order)]
        return walkers["x"], walkers["exit"]
