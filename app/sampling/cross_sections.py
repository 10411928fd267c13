"""What crosses a channel on its way to the outlets.

A section is a line of equal distance from the outlets, by the shortest way through the fluid. Its
index weights (θ − mean)² by the signed flux, as the outlets' measure does. That is what has come
in, less what has diffused away upstream.
"""

import numpy as np

from stokesmix.common import Array
from stokesmix.domain.distances import confluence, distances_from
from stokesmix.domain.lookup.nearest import nearest
from stokesmix.domain.reference_triangle import Lagrange, cell_quadrature
from stokesmix.domain.walls import Walls
from stokesmix.flow.openings import Openings
from stokesmix.flow.stored_times import storage_of
from stokesmix.objective.cost import Evaluation, MixingCost
from stokesmix.objective.discrete_problem import DiscreteProblem
from stokesmix.sampling.raster import Canvas
from stokesmix.transport.cells import owned_cell_nodes, owned_cell_vertices
from stokesmix.transport.velocities import QUADRATIC

MIXED = 0.9
"""The index at which the mixing length ends."""

_CELLS_APART = 1.5  # Each section stands for the fluid up to the next two.
_QUADRATURE_DEGREE = 8
_GAP = 0.1  # between two outlets in a figure, as a share of their whole width


class CrossSections:
    """From the outlets to the nearest inlet, in working units. Collective on the cost's ranks."""

    def __init__(self, discrete: DiscreteProblem, cost: MixingCost) -> None:
        mesh, openings, transport = discrete.triangulation, discrete.openings, cost.transport
        assert openings is not None
        self._cost, self._openings = cost, openings
        self._period = storage_of(discrete.problem, discrete.level, discrete.region).period
        ways = distances_from(mesh, np.flatnonzero(openings.outlets))
        flowing = (each for each in openings.pieces if openings.volumes[each].any())
        inlets = [mesh.wall_edges[each].ravel() for each in flowing]
        reach = min(ways[each].min() for each in inlets)
        farthest = np.array([each[ways[each].argmax()] for each in inlets])
        self._joined = confluence(mesh, ways, farthest)
        count = max(2, round(reach / (_CELLS_APART * discrete.level.mesh_size)))
        self._distances = np.linspace(0, reach, count + 1)
        self._distances[-1] -= reach / count / 3  # It has fluid on one side only.

        # The distance is linear on each cell.
        at_corners = ways[owned_cell_vertices(transport.space.mesh(), mesh)[cost.drawn]]
        slopes = at_corners[:, 1:] - at_corners[:, :1]
        points, weights = cell_quadrature(_QUADRATURE_DEGREE)
        self._places = (at_corners[:, :1] + slopes @ points.T).ravel() * count / reach

        # −v·∇distance dx is the same on the reference triangle.
        self._slopes, self._onward = slopes, -QUADRATIC.values(points) * weights
        self._values = Lagrange(discrete.level.degree).values(points)
        self._nodes = owned_cell_nodes(transport.space)[cost.drawn]

    def indices(self, evaluation: Evaluation) -> Array:
        """The distances in one row, and in another the mixing index over the last period."""
        trajectory, timeline = evaluation.trajectory, self._cost.flow.timeline
        durations = np.diff(timeline.times.clip(min=timeline.times[-1] - self._period))
        velocities, layers = self._cost.transport.velocities, self._cost.transport.layers
        sums = np.zeros((2, self._places.size))
        for time in range(int(np.flatnonzero(durations)[0]), len(timeline.times)):
            # The trapezoidal rule, with the flow of the interval before and of the one after.
            ends = [(n, time - n) for n in (time - 1, time) if 0 <= n < len(durations)]
            flow = sum(
                durations[n] * trajectory.stream_function[timeline.rows[n, e]] for n, e in ends
            )
            parts = velocities.parts(np.array([flow]), self._cost.drawn)
            parts = parts.reshape(len(parts), layers.count, 2, -1)
            fluxes = np.einsum("cd,ckdn,k->ckn", self._slopes, parts, layers.weights) @ self._onward
            by_cell = trajectory.values(time).reshape(-1, layers.count)[self._nodes].swapaxes(1, 2)
            dye = by_cell @ self._values - self._openings.mean
            sums += fluxes.sum(axis=1).ravel(), (fluxes * dye**2).sum(axis=1).ravel()
        volumes, spreads = self._cost.comm.allreduce(np.array([*map(self._by_section, sums)]))
        left = np.sqrt((spreads / volumes).clip(min=0))
        left[0] = evaluation.measure
        return np.array([self._distances, 1 - left / (self._openings.deviation or np.nan)])

    def mixing_length(self, curve: Array) -> float | None:
        """From where all the inlets' flow has joined, to where the index first is `MIXED`."""
        distances, indices = curve[:, ::-1]
        if not (reached := np.flatnonzero(indices >= MIXED)).size:
            return None
        across = slice(max(0, reached[0] - 1), reached[0] + 1)
        return max(0.0, self._joined - float(np.interp(MIXED, indices[across], distances[across])))

    def _by_section(self, values: Array) -> Array:
        """Each point is shared between the two sections round it."""
        before, count = self._places.astype(int), len(self._distances)
        onward = self._places - before
        shares = (before, 1 - onward), (before + 1, onward)
        return np.sum(
            [np.bincount(n, share * values, count)[:count] for n, share in shares], axis=0
        )


def across_outlets(
    walls: Walls, openings: Openings, canvas: Canvas, images: Array
) -> tuple[Array, Array]:
    """Distances along them, and the scalar by image and place. A NaN parts two outlets."""
    is_fluid = np.isfinite(images[0])
    centres, values = canvas.centres()[:, is_fluid].T, images[:, is_fluid]
    gap = _GAP * walls.lengths[openings.outlets].sum()
    steps, profiles = [], []
    for edges in walls.stretches(openings.outlets):
        _, closest = nearest(centres, walls.points[edges].reshape(-1, 2))
        firsts = np.flatnonzero(np.diff(closest, prepend=-1))
        steps += [*np.add.reduceat(walls.lengths[edges].ravel(), firsts), gap]
        profiles.append(
            np.pad(values[:, closest[firsts]], ((0, 0), (0, 1)), constant_values=np.nan)
        )
    return np.cumsum(steps) - np.divide(steps, 2), np.hstack(profiles)
