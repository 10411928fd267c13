"""Carries the scalar with no numerical diffusion: θ(x, T) is θ₀ where the path through x began.

It checks the DG scheme, and so shares no code with it.
"""

import math
from collections.abc import Iterator
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from stokesmix.common import Array
from stokesmix.domain.lookup.nearest import nearest
from stokesmix.domain.triangulation import CUBIC_NODES, Triangulation
from stokesmix.domain.walls import Walls
from stokesmix.stopping import heed
from stokesmix.timeline import Timeline
from stokesmix.verification.leaps import Leaps, Step, pays
from stokesmix.verification.located_mesh import POWERS, LocatedMesh, load_tracer, to_monomials

_TOLERANCE = 5e-5  # on the error of one step or one leap, in diameters of the domain
_FURTHEST_STEP = 0.25  # for the fastest fluid, in widths of the domain
_MOST_SLENDER = 5


class Tracer:
    """Every rank holds the whole mesh, and traces points of its own. Making one is collective.

    `nodes` are the positions at which stream functions are given: those of cubic elements.
    `points` is about how many all ranks will trace at once, which decides whether they leap.
    """

    def __init__(
        self, triangulation: Triangulation, nodes: Array, comm: MPI.Comm, points: int = 0
    ) -> None:
        self._triangulation, self._points = triangulation, points
        self._library, self._mesh = load_tracer(comm), LocatedMesh(triangulation)
        self._cell_nodes = nearest(nodes, self._mesh.cubic_nodes)[1]
        self._tolerance = _TOLERANCE * self._mesh.extent
        # ψ also varies along a sliver, and that over its width would be no speed of the flow.
        lengths = np.ptp(self._mesh.outlines, axis=1).max(axis=1)
        self._breadths = np.maximum(self._mesh.widths, lengths / _MOST_SLENDER)
        walls = Walls(triangulation)
        self._domain_width = 2 * walls.area / walls.lengths.sum()

    def contains(self, points: Array) -> NDArray[np.bool_]:
        inside, points = np.empty(len(points), dtype=bool), np.ascontiguousarray(points, float)
        self._library.contains(self._mesh.struct, len(points), points, inside)
        return inside

    def origins(self, points: Array, timeline: Timeline, stream_function: Array) -> Array:
        """Where the points were at the first time. ψ is indexed by row and node."""
        points = np.array(points, dtype=float, order="C")
        if pays(self._triangulation, self._points):
            self._leaps.carry(points, self._steps(timeline, stream_function, cut=True))
            return points
        slopes = np.empty_like(points)
        for step in self._steps(timeline, stream_function, cut=False):
            step(points, slopes, True)
        return points

    @cached_property
    def _leaps(self) -> Leaps:
        return Leaps(self._triangulation, self._library, self._tolerance)

    def _steps(self, timeline: Timeline, stream_function: Array, *, cut: bool) -> Iterator[Step]:
        """From last to first. A long interval may be `cut` into its longest steps."""
        to_curl, latest_row = _to_curl(), None
        for duration, (start, end) in reversed(timeline.spans()):
            ends = stream_function[[start, end]].T[self._cell_nodes]
            flows = ends.transpose(0, 2, 1) @ to_curl
            longest = self._longest_step(ends) if timeline.is_coarse else duration
            parts = max(1, math.ceil(duration / longest)) if cut else 1
            for later, earlier in pairwise(np.linspace(1, 0, parts + 1)):
                heed()
                own = np.array([[1 - earlier, earlier], [1 - later, later]]) @ flows
                limits = duration / parts, min(1.0, longest * parts / duration), self._tolerance
                yield partial(self._step, own, limits, later < 1 or end == latest_row)
            latest_row = start

    def _step(
        self,
        flows: Array,
        limits: tuple[float, float, float],
        is_continuous: bool,
        points: Array,
        slopes: Array,
        follows: bool,
    ) -> None:
        arguments = is_continuous and follows, len(points), points, slopes
        self._library.step_back(self._mesh.struct, flows, *limits, *arguments)

    def _longest_step(self, ends: Array) -> float:
        """A step that carried a point to a wall at rest would end there, and see no error."""
        fastest = (np.ptp(ends, axis=1).max(axis=1) / self._breadths).max()
        return _FURTHEST_STEP * self._domain_width / fastest if fastest else np.inf


def _to_curl() -> Array:
    """From a cubic's values at its nodes to the coefficients of (∂/∂b, −∂/∂a), a row per node."""
    coefficient = dict(zip(POWERS, to_monomials(CUBIC_NODES), strict=True))
    curl = [
        ((j + 1) * coefficient[i, j + 1], -(i + 1) * coefficient[i + 1, j]) for i, j in POWERS[:6]
    ]
    return np.reshape(curl, (12, -1)).T
