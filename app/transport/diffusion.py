"""Molecular diffusion with no flux through a wall or an opening: θ ↦ exp(τ Δ) θ.

The Laplacian is the symmetric interior penalty form K, and Δ = −M⁻¹K. The exponential is a
Chebyshev series, which needs only products with that matrix, is stable for any τ, conserves the
mean, and is its own adjoint in L².
"""

import math
from functools import lru_cache

import firedrake as fd
import numpy as np
import ufl
from firedrake import avg, dot, grad, jump
from mpi4py import MPI
from petsc4py import PETSc
from scipy.sparse import csr_array
from scipy.special import ive

from stokesmix.common import Array, Mask
from stokesmix.domain.firedrake_mesh import cell_height
from stokesmix.stack.internals import node_table
from stokesmix.transport.cells import by_cell
from stokesmix.transport.forms import cell_quadrature_degree, mass

TOLERANCE = 1e-8
"""On the terms that the series leaves out, unless a solve asks for less."""


def interior_penalty(space: fd.FunctionSpace, still: Mask | None = None) -> ufl.Form:
    """φᵀ K θ = ∫ ∇θ·∇φ − Σ_edges ∫ ({∇θ}·[φ n] + {∇φ}·[θ n] − σ [θ] [φ])

    On an edge, the square of a gradient of degree p − 1 is at most p (p + 1) / height times that
    over the cell. K is positive for any σ above 1.5 times this. Cells that are `still`, by
    cell with the halo, have no diffusion within them or across their edges.
    """
    mesh, degree = space.mesh(), space.ufl_element().degree()
    theta, phi, n = fd.TrialFunction(space), fd.TestFunction(space), fd.FacetNormal(mesh)
    sigma = 2 * degree * (degree + 1) * avg(1 / cell_height(mesh))
    across = (
        dot(avg(grad(theta)), jump(phi, n))
        + dot(avg(grad(phi)), jump(theta, n))
        - sigma * jump(theta) * jump(phi)
    )
    within = dot(grad(theta), grad(phi))
    if still is not None:
        diffuses = by_cell(mesh, ~still)
        within, across = diffuses * within, diffuses("+") * diffuses("-") * across
    dx, dS = fd.dx(degree=cell_quadrature_degree(degree)), fd.dS(degree=2 * degree + 1)
    return within * dx - across * dS


class FormDiffusion:
    """With an assembled matrix. It acts on the values at the owned nodes. Collective."""

    def __init__(
        self, space: fd.FunctionSpace, still: Mask | None = None, tolerance: float = TOLERANCE
    ) -> None:
        self._tolerance = tolerance
        comm, block = space.mesh().comm, node_table(space).shape[1]
        inverse_mass = fd.assemble(fd.Tensor(mass(space)).inv).petscmat
        operator = inverse_mass.matMult(fd.assemble(interior_penalty(space, still)).petscmat)
        (rows, _), (_, columns) = sizes = operator.getSizes()
        blocks = csr_array(operator.getValuesCSR()[::-1], (rows, columns)).tobsr((block, block))
        blocks.sort_indices()

        # K is a sum of positive parts on two cells each, so twice its diagonal blocks bound it.
        cells = np.arange(rows // block) + operator.getOwnershipRange()[0] // block
        on_diagonal = blocks.indices == np.repeat(cells, np.diff(blocks.indptr))
        largest = np.linalg.eigvals(blocks.data[on_diagonal]).real.max()
        self._fastest_rate = 2 * comm.allreduce(largest, MPI.MAX)

        # 2X, where X = 1 − 2 M⁻¹K / (the fastest rate) has its spectrum in [−1, 1].
        entries = -4 / self._fastest_rate * blocks.data
        entries[on_diagonal] += 2 * np.eye(block)
        pattern = (each.astype(PETSc.IntType) for each in (blocks.indptr, blocks.indices))
        self._twice_x = PETSc.Mat().createBAIJ(sizes, block, csr=(*pattern, entries), comm=comm)
        self._vectors = [self._twice_x.createVecLeft() for _ in range(4)]

    def __call__(self, values: Array, spread: float) -> Array:
        """`spread` is τ, the diffusivity times the duration."""
        first, *others = chebyshev_weights(spread * self._fastest_rate / 2, self._tolerance)
        result, before, current, product = self._vectors
        current.setArray(values)
        current.copy(result)
        result.scale(first)
        for order, weight in enumerate(others):
            self._twice_x.mult(current, product)
            # T₁ = X T₀, and after that Tₖ₊₁ = 2X Tₖ − Tₖ₋₁.
            before.axpby(*((1, -1) if order else (0.5, 0)), product)
            before, current = current, before
            result.axpy(weight, current)
        return result.array_r.copy()


@lru_cache(256)
def chebyshev_weights(z: float, tolerance: float = TOLERANCE) -> Array:
    """exp(z (x − 1)) = Σ weights[k] Tₖ(x) on [−1, 1]. At x = 1 its value and slope are exact.

    So the mean is kept, and the error of a smooth dye is of second order in its rate of decay.
    """
    weights = 2 * ive(np.arange(math.ceil(20 + 8 * math.sqrt(z))), z)
    weights[0] /= 2
    kept = weights[: max(3, int(np.sum(np.cumsum(weights[::-1]) > tolerance)))].copy()
    orders = np.arange(len(kept))
    kept[-1] += (z - kept @ orders**2) / orders[-1] ** 2
    kept[0] += 1 - kept.sum()
    return kept
