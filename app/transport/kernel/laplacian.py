"""Gives `diffusion.c` the shapes of the cells, and calls it."""

from functools import lru_cache

import firedrake as fd
import numpy as np
from mpi4py import MPI

from stokesmix.common import Array, Indices, Mask
from stokesmix.domain.reference_triangle import Lagrange
from stokesmix.layers import Layers
from stokesmix.transport.cells import cell_outlines, maps_of
from stokesmix.transport.diffusion import chebyshev_weights
from stokesmix.transport.kernel import library
from stokesmix.transport.kernel.memory import Memory
from stokesmix.transport.kernel.penalty_form import PenaltyForm

_CELLS_AT_ONCE = 2048
_KNOWN_SPREADS = 256


class KernelDiffusion:
    """As `FormDiffusion`, and with a depth across that too."""

    def __init__(
        self,
        space: fd.FunctionSpace,
        memory: Memory,
        code: str,
        still: Mask | None,
        tolerance: float,
        layers: Layers,
    ) -> None:
        self._memory, layout, comm = memory, memory.layout, space.mesh().comm
        self._library = library.load(code, comm)
        self._form = form = PenaltyForm(space.ufl_element().degree())
        self._by_metric = form.by_metric()
        self._outlines = cell_outlines(space.mesh())

        columns = slice(None, None, layout.layers)
        cells, is_curved = layout.cells[columns], layout.mass_of_block[columns] > 0
        metrics = self._metrics(cells, form.points[:1])[0].reshape(*cells.shape, 4)[..., [0, 1, 3]]
        diffuses = np.ones(len(self._outlines), dtype=bool) if still is None else ~still
        neighbours = layout.across[0][cells]
        is_inner = (neighbours != cells[..., None]) & diffuses[neighbours]
        shapes = np.concatenate([metrics, is_inner], axis=2) * diffuses[cells, None]
        forms, masses = self._tabulated(cells[is_curved])
        forms *= diffuses[cells[is_curved], None, None]
        below = (forms * (1 - np.eye(forms.shape[-1]) / 2))[:, :, *np.tril_indices(forms.shape[-1])]
        inverses = np.linalg.inv(
            masses * layout.inverse_jacobians[columns][is_curved, :, None, None]
        )
        curved = np.concatenate(
            [below, inverses.reshape(*below.shape[:2], masses.shape[-1] ** 2)], 2
        )
        self._arrays = (
            *(
                memory.copy(np.moveaxis(each, 1, -1))
                for each in (shapes.repeat(layout.layers, axis=0), curved)
            ),
            memory.copy(np.zeros((4, *layout.state_shape))),
        )
        owned = np.unique(cells)
        parts = np.array_split(owned, -(-len(owned) // _CELLS_AT_ONCE))
        rate = 2 * comm.allreduce(max(map(self._largest_rate, parts)), MPI.MAX)
        addresses = (array.ctypes.data for array in self._arrays)
        self._laplacian = library.Laplacian(*addresses, rate, layers.count)
        self.state = state = memory.states(1)[0]

        @lru_cache(_KNOWN_SPREADS)
        def arguments(spread: float) -> tuple[tuple[int, ...], object]:
            """With the arrays that they point to."""
            weights = chebyshev_weights(spread * rate / 2, tolerance)
            arrays = weights, layers.diffusion(spread).T.astype(state.dtype, order="C"), state
            return (len(weights), *(each.ctypes.data for each in arrays)), arrays

        self._arguments = arguments

    def __call__(self, values: Array, spread: float) -> Array:
        self.load(values)
        self.in_place(spread)
        return self.unloaded()

    def load(self, values: Array) -> None:
        self._memory.load(values, self.state)

    def in_place(self, spread: float) -> None:
        self._library.diffuse(self._memory.mesh, self._laplacian, *self._arguments(spread)[0])

    def unloaded(self) -> Array:
        return self._memory.unload(self.state)

    def _largest_rate(self, cells: Indices) -> float:
        """Of their diagonal blocks, which take a penalty from each neighbour too."""
        basis, count = Lagrange(self._form.degree), self._form.degree + 1
        nodes, (neighbours, sides) = len(basis.nodes), self._memory.layout.across
        forms, masses = self._tabulated(cells)
        others, which = np.unique(neighbours[cells], return_inverse=True)
        beyond = self._tabulated(others)[0][:, nodes:, nodes:].reshape(-1, 3, count, 3, count)
        for edge, other in enumerate(which.reshape(-1, 3).T):
            own, side = slice(nodes + edge * count, nodes + (edge + 1) * count), sides[cells, edge]
            forms[:, own, own] += beyond[other, side, ::-1, side, ::-1]
        inputs = np.eye(nodes)[np.r_[:nodes, *(basis.on_edge(edge) for edge in range(3))]]
        is_inner = np.repeat(neighbours[cells] != cells[:, None], count, axis=1)
        inputs = inputs * np.column_stack([np.ones((len(cells), nodes)), is_inner])[..., None]
        inputs = inputs @ np.linalg.inv(np.linalg.cholesky(masses)).swapaxes(-1, -2)
        return float(np.linalg.eigvalsh(inputs.swapaxes(-1, -2) @ forms @ inputs).max())

    def _tabulated(self, cells: Indices) -> tuple[Array, Array]:
        """Their forms and their mass matrices."""
        metrics, jacobians = self._metrics(cells, self._form.points)
        return np.tensordot(metrics, self._by_metric, 3), self._form.masses(jacobians)

    def _metrics(self, cells: Indices, points: Array) -> tuple[Array, Array]:
        """With det J."""
        maps = maps_of(self._outlines[cells.ravel()], points)
        a, b, c, d = np.moveaxis(maps.reshape(*cells.shape, len(points), 4), -1, 0)
        jacobians, across = a * d - b * c, -(a * b + c * d)
        metrics = np.stack([b * b + d * d, across, across, a * a + c * c], axis=-1)
        return (metrics / jacobians[..., None]).reshape(*a.shape, 2, 2), jacobians
