"""Each cell's term of the interior penalty form on a given mesh, and the rates that it leads to."""

import firedrake as fd
import numpy as np

from stokesmix.common import Array, Indices
from stokesmix.domain.reference_triangle import Lagrange
from stokesmix.stack.internals import owned_cell_count
from stokesmix.transport.cells import cell_outlines, maps_of
from stokesmix.transport.kernel.layout import Layout
from stokesmix.transport.kernel.penalty_form import PenaltyForm

_CELLS_AT_ONCE = 2048


class CellTerms:
    def __init__(self, space: fd.FunctionSpace, layout: Layout) -> None:
        self._layout, self._owned = layout, owned_cell_count(space.mesh())
        self._form = PenaltyForm(space.ufl_element().degree())
        self._by_metric = self._form.by_metric()
        self._outlines = cell_outlines(space.mesh())

    def straight(self, cells: Indices) -> Array:
        """The three entries of each one's metric."""
        metrics = self._metrics(cells, self._form.points[:1])[0]
        return metrics.reshape(*cells.shape, 4)[..., [0, 1, 3]]

    def curved(self) -> Array:
        """`Curved` of `diffusion.c`, by curved column and lane."""
        layout, columns = self._layout, slice(None, None, self._layout.layers)
        is_curved = layout.mass_of_block[columns] > 0
        forms, masses = self._tabulated(layout.cells[columns][is_curved])
        below = (forms * (1 - np.eye(forms.shape[-1]) / 2))[:, :, *np.tril_indices(forms.shape[-1])]
        scales = layout.inverse_jacobians[columns][is_curved, :, None, None]
        inverses = np.linalg.inv(masses * scales).reshape(*below.shape[:2], masses.shape[-1] ** 2)
        return np.concatenate([below, inverses], 2)

    def rates(self) -> Array:
        """By owned cell. No dye within some cells decays faster than the largest of theirs."""
        parts = np.array_split(np.arange(self._owned), -(-self._owned // _CELLS_AT_ONCE))
        return 2 * np.concatenate([self._largest_eigenvalues(each) for each in parts])

    def _largest_eigenvalues(self, cells: Indices) -> Array:
        """Of their diagonal blocks, which take a penalty from each neighbour too."""
        basis, count = Lagrange(self._form.degree), self._form.degree + 1
        nodes, (neighbours, sides) = len(basis.nodes), self._layout.across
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
        return np.linalg.eigvalsh(inputs.swapaxes(-1, -2) @ forms @ inputs).max(axis=1)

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
