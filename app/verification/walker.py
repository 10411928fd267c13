"""Carries a dye that diffuses with no numerical diffusion.

θ(x, t) is the mean dye at the ends of random walks that go back in time from there. They are taken
on straight cells, whose polygon has the area of the curved wall. In a chip, a point has a third
coordinate: its height ζ, as in `layers.py`.
"""

import ctypes
import math
from ctypes import POINTER, c_double, c_int64, c_uint64, c_void_p
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from scipy.special import ndtri

from stokesmix.common import Array, Indices, Mask
from stokesmix.domain.curvature import successors
from stokesmix.domain.lookup.nearest import nearest
from stokesmix.domain.triangulation import OPPOSITE, Triangulation, quadratic_basis
from stokesmix.layers import PLANAR, Layers
from stokesmix.sampling.guide import Guide
from stokesmix.stack.internals import compile_c
from stokesmix.timeline import Timeline
from stokesmix.verification.layered_flow import LayeredFlow

# In widths of the domain.
_FURTHEST = 0.25  # that the fastest fluid goes in a turn
_SPREAD = 0.1  # the deviation of a turn's diffusion
_TOLERANCE = 0.005  # on how far a step's path bends. In depths, if they are less.

_NORMALS = 4096  # as in the C file
_THIRDS = [[2, 1, 0], [2, 0, 1], [0, 2, 1], [1, 2, 0], [1, 0, 2], [0, 1, 2]]
_NODES = np.vstack([3 * np.eye(3), _THIRDS, np.ones(3)])[:, 1:] / 3
_CELL = np.dtype(
    [
        ("origin", float, 2),
        ("slopes", float, (3, 2)),
        ("nodes", np.int32, 10),
        ("neighbours", np.int32, 3),
        ("is_shut", np.int32),
        ("vertices", np.int32, 4),
    ]
)
_TURN = np.dtype([("rows", np.int64, 2), ("blends", float, 2), ("duration", float)])
_WALKER = [
    *((n, float) for n in ("owed", "noise")),
    *((n, np.int32) for n in ("cell", "start", "exit", "number")),
]
"""After its coordinates."""


class _Flow(ctypes.Structure):
    _fields_ = (
        *((name, c_void_p) for name in ("cells", "rows", "normals", "turns", "guide", "places")),
        *((name, c_int64) for name in ("guide_size", "heights")),
        *((name, c_int64) for name in ("row_size", "layers", "count", "again", "most_turns")),
        *((name, c_double) for name in ("diffusivity", "tolerance", "half_depth")),
    )


class Ends(NamedTuple):
    points: Array
    exits: Indices
    """The open edge that each has left through, or −1."""
    noise: Array
    """Has a mean of 0, and goes with the dye that each finds if there is a `Guide`."""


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
        layers: Layers = PLANAR,
    ) -> None:
        """`flow` has the positions of the cubic nodes, and its rows: ψ at them, and any layers."""
        self._rows = np.ascontiguousarray(flow[1], dtype=float)
        self._diffusivity, self._width = diffusivity, width
        self.guide: Guide | None = None
        self.steps = 0
        """The turns that all its walks have taken so far."""

        self._cells = cells = np.zeros(triangulation.cells, _CELL)
        self._outlines = triangulation.outlines()
        corners = _straightened(triangulation)[triangulation.triangles]
        slopes = np.linalg.inv(corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)
        cells["origin"], neighbours = corners[:, 0], triangulation.neighbours()
        cells["vertices"][:, :3] = triangulation.triangles
        is_still = np.broadcast_to(still, len(cells))
        cells["is_shut"] = np.column_stack([is_still[neighbours], is_still]) @ [1, 2, 4, 8]
        cells["slopes"] = np.hstack([-slopes.sum(axis=1, keepdims=True), slopes])
        cells["nodes"] = nearest(flow[0], quadratic_basis(_NODES)[0] @ self._outlines)[1]
        edges = triangulation.wall_numbers(triangulation.triangles[:, OPPOSITE])
        is_open = np.isin(edges, open_edges)
        cells["neighbours"] = np.where(is_open, -2 - edges, neighbours)

        self.layered: LayeredFlow | None = None
        """One layer stands for the mean over a depth, and has planar walks."""
        if layers.count > 1:
            is_crossed = is_open | (neighbours >= 0)
            self.layered = LayeredFlow(triangulation, flow, layers, corners, is_crossed)

        quantiles = ndtri((np.arange(_NORMALS) + 0.5) / _NORMALS)
        self._normals = quantiles / quantiles.std()
        code = Path(__file__).with_name("walks.c").read_text(encoding="utf-8")
        self._walk = compile_c(
            f"#define DEPTH {int(layers.count > 1)}\n{code}", comm, links=("-lm",)
        ).walk
        array = np.ctypeslib.ndpointer(flags="C")
        self._walk.argtypes = POINTER(_Flow), c_int64, array, c_uint64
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
        diffusing = (_SPREAD * self._width) ** 2 / (2 * self._diffusivity)
        if self.layered:
            fastest = self.layered.fastest(rows)
            diffusing = min(diffusing, self.layered.longest_turn(fastest, self._diffusivity))
        else:
            at_corners = self._rows[np.unique(rows)][:, self._cells["nodes"][:, :3]]
            slopes = np.einsum("rck,ckx->rcx", at_corners, self._cells["slopes"])
            fastest = float(np.linalg.norm(slopes, axis=2).max())
        return diffusing / max(1.0, diffusing * fastest / (_FURTHEST * self._width))

    def ends(
        self,
        starts: tuple[Array, Indices, Indices | int],
        turns: np.ndarray,
        seed: int,
        again: int = -1,
        most_turns: int = 2**62,
    ) -> Ends:
        """Of a walk from each start.

        `starts` are the points, their cells, and how many turns pass before each sets out. After
        the last turn the walks go on with the turn `again`, if there is one.
        """
        walkers = np.zeros(len(starts[0]), [("x", float, 3 if self.layered else 2), *_WALKER])
        walkers["x"], walkers["cell"], walkers["start"] = starts
        walkers["x"] -= self._on_curved_cells(walkers) - walkers["x"]
        walkers["number"] = np.arange(len(walkers))
        walkers = walkers[np.argsort(walkers["start"], kind="stable")]
        rows, layers = (
            (self.layered.series, self.layered.layers) if self.layered else (self._rows, PLANAR)
        )
        addresses = (each.ctypes.data for each in (self._cells, rows, self._normals, turns))
        counts = rows.shape[1] * layers.count, layers.count, len(turns), again, most_turns
        tolerance = _TOLERANCE * min(self._width, layers.depth)
        places = self.guide.places(turns["duration"]) if self.guide else np.zeros(len(turns))
        guide = self.guide.dye if self.guide else np.empty((1, 0, 0))
        guided = (
            guide.ctypes.data * bool(guide.size),
            places.ctypes.data,
            guide[0].size,
            guide.shape[2],
        )
        flow = _Flow(*addresses, *guided, *counts, self._diffusivity, tolerance, layers.depth / 2)
        state = int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])
        self.steps += self._walk(flow, len(walkers), walkers, state)
        walkers = walkers[np.argsort(walkers["number"])]
        return Ends(self._on_curved_cells(walkers), walkers["exit"], walkers["noise"])

    def _on_curved_cells(self, walkers: np.ndarray) -> Array:
        cells, points = self._cells[walkers["cell"]], walkers["x"].copy()
        within = np.einsum("wkx,wx->wk", cells["slopes"][:, 1:], points[:, :2] - cells["origin"])
        outlines = self._outlines[walkers["cell"]]
        points[:, :2] = np.einsum("wn,wnx->wx", quadratic_basis(within)[0], outlines)
        return points


def _straightened(triangulation: Triangulation) -> Array:
    """Its vertices, with those between two curved edges moved to where chords cut off as much as
    they add. Through the old ones, the fluid at the wall would run ahead of the rest."""
    start, middle, end = triangulation.wall_curves().swapaxes(0, 1)
    bulges, following = middle - (start + end) / 2, successors(triangulation.wall_edges)
    is_smooth = np.sum(bulges * bulges[following], axis=1, keepdims=True) > 0
    vertices = triangulation.vertices.copy()
    vertices[triangulation.wall_edges[:, 1]] += is_smooth * (bulges + bulges[following]) / 3
    return vertices
