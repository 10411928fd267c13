"""The mesh's dye, as a control variate for random walks.

A walk's dye differs from θ at its start by the sum of ∇θ · kick over its kicks, nearly. With the
mesh's ∇θ that sum still has a mean of exactly 0. So subtracting it takes away most of the noise,
and brings none of the mesh's error.
"""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from stokesmix.common import Array
from stokesmix.domain.reference_triangle import Lagrange, cell_quadrature
from stokesmix.domain.triangulation import Triangulation
from stokesmix.objective.cost import Evaluation, MixingCost
from stokesmix.transport.cells import owned_cell_nodes, owned_cell_vertices

_MOST_TIMES = 65
_HEIGHTS = 6  # from the middle plane to a plate


@dataclass(frozen=True, eq=False)
class Guide:
    times: Array
    dye: np.ndarray
    """By time, vertex and equally spaced height. It is linear between all of them."""

    def places(self, durations: Array) -> Array:
        """Among the times, of the later ends of turns that go back from the last."""
        later = self.times[-1] - np.cumsum(durations) + durations
        return np.interp(later, self.times, np.arange(len(self.times)))


def guide_of(mesh: Triangulation, cost: MixingCost, evaluation: Evaluation) -> Guide:
    """A vertex has the mean of the linear fits in its cells. Collective on the cost's ranks."""
    space, layers, times = cost.transport.space, cost.transport.layers, cost.flow.timeline.times
    nodes, vertices = owned_cell_nodes(space), owned_cell_vertices(space.mesh(), mesh).ravel()
    fit = _linear_fit(space.ufl_element().degree())
    to_heights = layers.interpolation(np.linspace(0, 1, _HEIGHTS if layers.count > 1 else 1)).T

    shown = np.unique(np.linspace(0, len(times) - 1, _MOST_TIMES).round().astype(int))
    sums = np.zeros((len(shown), len(mesh.vertices), to_heights.shape[1]))
    for row, time in zip(sums, shown, strict=True):
        by_cell = evaluation.trajectory.values(time).reshape(-1, layers.count)[nodes]
        np.add.at(row, vertices, (fit @ by_cell).reshape(-1, layers.count) @ to_heights)
    cost.comm.Allreduce(MPI.IN_PLACE, sums)
    counts = np.bincount(mesh.triangles.ravel(), minlength=len(mesh.vertices)).clip(min=1)
    return Guide(times[shown], (sums / counts[:, None]).astype(np.float32))


def _linear_fit(degree: int) -> Array:
    """From the nodes of a cell to the corners of its L² projection."""
    points, weights = cell_quadrature(degree + 2)
    linear, own = Lagrange(1).values(points), Lagrange(degree).values(points)
    return np.linalg.solve(linear * weights @ linear.T, linear * weights @ own.T).astype(float)
