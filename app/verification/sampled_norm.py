"""The mix-norm of a scalar that is known only at sample points, with an estimate of its error.

The squared norm is bᵀK⁻¹b, where K is the matrix of 1 − l² Δ in quadratic elements and b holds the
integrals of the scalar against them. Each cell is cut into equal parts, and a sampling takes one
random point in each: a regular grid would line up with the filaments. The square of one sampling
would add its own noise to the norm, so the two factors b come from independent ones.
"""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from stokesmix.common import Array, Indices
from stokesmix.domain.triangulation import Triangulation, determinants, quadratic_basis

SAMPLINGS = 2
DEVIATIONS = 3
"""The standard deviations in a sampled error."""

_POINTS_PER_CELL = 50  # The mesh is refined until its cells have no more than this many.


class SampledNorm:
    """For about `points` samples in all. They fall into `shares`, which ranks may deal out."""

    def __init__(self, triangulation: Triangulation, points: int, length: float = 1.0) -> None:
        self._length, self._given_cells = length, triangulation.cells
        while triangulation.cells * _POINTS_PER_CELL < points:
            triangulation = triangulation.refined()
        self._triangulation = triangulation
        self._outlines, self._nodes = triangulation.outlines(), triangulation.quadratic_nodes()
        self._cuts = max(1, round(math.sqrt(points / SAMPLINGS / triangulation.cells)))
        self.points = SAMPLINGS * triangulation.cells * self._cuts**2
        self.shares = np.array_split(np.arange(triangulation.cells), -(-self.points // 4096))

    def positions(self, cells: Indices) -> Array:
        """Of the samples in a share, by sampling, cell and part."""
        return quadratic_basis(self._within(cells))[0] @ self._outlines[cells]

    def parents(self, cells: Indices) -> Indices:
        """The cells of the given mesh that those of a share were cut from."""
        return cells // (self._triangulation.cells // self._given_cells)

    def loads(self, cells: Indices, values: Array) -> Array:
        """From the scalar at a share's `positions` to b, by sampling, cell and its six nodes."""
        basis, gradients = quadratic_basis(self._within(cells))
        maps = np.einsum("scpnd,cnx->scpxd", gradients, self._outlines[cells], optimize=True)
        weights = np.abs(determinants(maps)) / (2 * self._cuts**2)
        return np.einsum("scp,scpn->scn", weights * values, basis)

    def norm(self, loads: Array) -> tuple[float, float]:
        """From the loads of all cells to the norm and its error.

        The error is three standard deviations of the sampling, and what the elements leave out.
        """
        matrices = self._triangulation.cell_matrices(self._length)
        square, potential = _solve(matrices, self._nodes, loads)
        noise = np.sum((loads[0] - loads[1]) * potential[self._nodes], axis=1)
        # Scales below the mesh add as h² does, so quadratics miss a third of what they gain.
        linear = np.vstack([np.eye(3), (1 - np.eye(3)) / 2])
        coarser, _ = _solve(linear.T @ matrices @ linear, self._nodes[:, :3], loads @ linear)
        error = DEVIATIONS * float(np.linalg.norm(noise)) + abs(square - coarser) / 3
        norm = math.sqrt(max(square, 0))
        return norm, math.sqrt(norm**2 + error) - norm

    def _within(self, cells: Indices) -> Array:
        """The same random points of the reference triangle whenever the share is the same."""
        n = self._cuts
        # Each square of a lattice holds two parts. Those past the diagonal fold back inside.
        squares = np.indices((n, n)).reshape(2, -1).T
        random = np.random.default_rng(int(cells[0])).random((SAMPLINGS, len(cells), n * n, 2))
        lower = np.where(random.sum(axis=-1, keepdims=True) > 1, 1 - random, random)
        points = (squares + lower) / n
        return np.where(squares.sum(axis=1, keepdims=True) >= n, 1 - points, points)


def _solve(matrices: Array, nodes: Indices, loads: Array) -> tuple[float, Array]:
    """b₀ᵀ K⁻¹ b₁, and K⁻¹ of the mean load."""
    rows, columns = np.broadcast_arrays(nodes[:, :, None], nodes[:, None, :])
    matrix = coo_array((matrices.ravel(), (rows.ravel(), columns.ravel()))).tocsc()
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    first, second = (np.bincount(nodes.ravel(), load.ravel()) for load in loads)
    return float(first @ factors.solve(second)), factors.solve((first + second) / 2)
