"""A channel's flow, carried on through the buffers beyond its openings.

The flow is solved in the drawn channel alone, so buffers change neither its pressure drop nor how
it splits among outlets. Beyond an inlet every streamline goes on straight. Beyond an outlet the
profile relaxes to the developed one, which closes any eddy. ψ there is linear in ψ on the opening.
"""

import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array, vstack

from stokesmix.common import Array
from stokesmix.domain.buffers import BufferedMesh
from stokesmix.domain.triangulation import CUBIC_NODES, quadratic_basis
from stokesmix.domain.walls import Walls
from stokesmix.flow.models.backflow import nodes_along
from stokesmix.flow.models.protocol import FlowModel
from stokesmix.flow.openings import Openings, developed_profile

_DECAY = 8.0  # over the width. The slowest disturbance of Stokes flow between walls has 8.4.


class BufferedFlow(FlowModel):
    """On a whole mesh. `nodes` are the drawn flow's, and then those of each cell of a buffer."""

    def __init__(
        self, drawn: tuple[Array, FlowModel], walls: Walls, openings: Openings, mesh: BufferedMesh
    ) -> None:
        nodes, self._drawn = drawn
        self.timeline = self._drawn.timeline
        beyond = quadratic_basis(CUBIC_NODES)[0] @ mesh.triangulation.outlines()[mesh.drawn_cells :]
        self.nodes = np.vstack([nodes, *beyond])
        onward = _to_buffers(nodes, walls, openings, mesh)
        self._extension = vstack([eye_array(len(nodes)), onward]).tocsr()

    def stream_function(self, coefficients: Array) -> Array:
        return self._extended(self._drawn.stream_function(coefficients))

    def stream_function_near(self, coefficients: Array, base: Array) -> Array:
        return self._extended(self._drawn.stream_function_near(coefficients, base))

    def variation(self, coefficients: Array, direction: Array) -> Array:
        return self._extended(self._drawn.variation(coefficients, direction))

    def pull_back(self, coefficients: Array, sensitivity: Array) -> Array:
        return self._drawn.pull_back(coefficients, sensitivity @ self._extension)

    @property
    def work(self) -> int:
        return self._drawn.work

    def warnings(self, coefficients: Array) -> list[str]:
        return self._drawn.warnings(coefficients)

    def _extended(self, stream_function: Array) -> Array:
        return stream_function @ self._extension.T


def _to_buffers(nodes: Array, walls: Walls, openings: Openings, mesh: BufferedMesh) -> csr_array:
    """From ψ at the drawn nodes to ψ at the `CUBIC_NODES` of each cell of a buffer."""
    weights = np.column_stack([1 - CUBIC_NODES.sum(axis=1), CUBIC_NODES])
    fractions, depths = (weights @ mesh.places).reshape(-1, 2).T
    edges, along = np.repeat(mesh.edges, len(weights)), nodes_along(walls, nodes)

    # Each node takes from the one on its streamline, and from the two ends of its opening.
    sources = np.tile(along[edges, np.round(3 * fractions).astype(int)], (3, 1))
    shares = np.outer([1.0, 0, 0], np.ones(len(edges)))
    for piece in (each.edges for each in mesh.buffers if openings.outlets[each.edges[0]]):
        own, ends = np.isin(edges, piece), [along[piece[0], 0], along[piece[-1], -1]]
        chord = nodes[ends[1]] - nodes[ends[0]]
        across = (nodes[sources[0, own]] - nodes[ends[0]]) @ chord / (chord @ chord)
        passed = developed_profile(walls, piece, openings.frictions).integ()(across)
        decays = _DECAY * depths[own] / np.linalg.norm(chord)
        kept = (1 + decays) * np.exp(-decays)
        sources[1:, own] = np.c_[ends]
        shares[:, own] = kept, (1 - kept) * (1 - passed), (1 - kept) * passed
    places = np.tile(np.arange(len(edges)), 3), sources.ravel()
    return coo_array((shares.ravel(), places), shape=(len(edges), len(nodes))).tocsr()
