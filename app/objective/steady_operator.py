"""The steady operator K of a channel's dye, and its inverse on the first rank.

With a depth its factors would be too large. A solve for the dye's mean over the depth, and then an
incomplete factorisation in blocks of whole columns, stand in for the inverse. The first takes what
diffusion couples over long ways, and the second what the flow carries.
"""

from collections.abc import Callable
from typing import Protocol

import firedrake as fd
import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array, kron, vstack
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import SuperLU, splu
from ufl.core.expr import Expr

from stokesmix.common import Array, Indices
from stokesmix.layers import Layers
from stokesmix.parallel import unbounded
from stokesmix.transport.cells import Lagrange, by_cell
from stokesmix.transport.depth.forms import piola, reference_space, reference_values
from stokesmix.transport.diffusion import interior_penalty
from stokesmix.transport.forms import cell_quadrature_degree, in_plane, mass
from stokesmix.transport.solver import Transport

Inverse = Callable[[Array, bool], Array]
"""K⁻¹M for a whole scalar, or if the flag is set, its adjoint."""


class SteadyOperator(Protocol):
    def inverse(self, row: Array) -> Inverse | None:
        """For this row of the flow. Collective, and only the first rank gets it."""


def steady_operator(transport: Transport) -> SteadyOperator:
    return (_Planar if transport.layers.count == 1 else _Layered)(transport)


class _Planar:
    def __init__(self, transport: Transport) -> None:
        self._psi = fd.Function(transport.stream_space)
        self._matrix = _Reassembled(_in_plane(transport, fd.curl(self._psi)))
        self._mass = _gathered(mass(transport.space))

    def inverse(self, row: Array) -> Inverse | None:
        self._psi.dat.data_wo_with_halos[:] = row
        matrix, masses = self._matrix(), self._mass
        if masses is None:
            return None
        factors = _factorised(matrix)
        return lambda scalar, adjoint: factors.solve(masses @ scalar, "T" if adjoint else "N")


class _Layered:
    def __init__(self, transport: Transport) -> None:
        space, self._transport = transport.space, transport
        self._flow = fd.Function(reference_space(space.mesh()))
        self._to_flow = reference_values(self._flow.function_space(), 1)
        self._nodes = len(Lagrange(space.ufl_element().degree()).nodes)
        velocity, divergence = piola(self._flow)
        self._along = _Reassembled(_in_plane(transport, velocity))
        dx = fd.dx(degree=cell_quadrature_degree(space.ufl_element().degree()))
        product = fd.TrialFunction(space) * fd.TestFunction(space)
        self._spreading = _Reassembled(divergence * product * dx)
        self._mass = _gathered(mass(space))
        diffuses = 1 if transport.still is None else by_cell(space.mesh(), ~transport.still)
        self._across = _gathered(fd.Constant(transport.diffusivity) * diffuses * product * dx)

    def inverse(self, row: Array) -> Inverse | None:
        along, spreading = [], []
        for parts in self._transport.velocities.parts(row[None])[:, 0].swapaxes(0, 1):
            self._flow.dat.data_wo.flat = self._to_flow @ parts.ravel()
            along.append(self._along())
            spreading.append(self._spreading())
        if self._mass is None:
            return None
        return _TwoLevels(
            self._transport.layers, along, spreading, self._across, self._mass, self._nodes
        )


class _TwoLevels:
    """`along` and `spreading` have each layer's planar operator, and its mass weighted by ∇·u."""

    def __init__(
        self,
        layers: Layers,
        along: list[csr_array],
        spreading: list[csr_array],
        across: csr_array,
        masses: csr_array,
        nodes: int,
    ) -> None:
        weights, slopes = layers.weights, layers.slopes
        rising = np.einsum("kl,km,kn->lmn", layers.integrals, slopes, np.diag(weights))
        terms = [
            *zip(along, map(np.diag, np.diag(weights)), strict=True),
            *zip(spreading, (rising - rising.swapaxes(1, 2)) / 2, strict=True),
            (across, (2 / layers.depth) ** 2 * slopes.T * weights @ slopes),
        ]
        self._weights, self._masses = weights, masses
        self._of_mean = [
            sum(
                kron(planar.T if adjoint else planar, share.sum(axis=int(not adjoint))[:, None])
                for planar, share in terms
            ).tocsr()
            for adjoint in (False, True)
        ]
        """K and its transpose, for a dye that is the same at every height."""
        self._mean = _factorised(sum(share.sum() * planar for planar, share in terms))
        self._order, self._incomplete = _incompletely_factorised(terms, nodes)

    def __call__(self, scalar: Array, adjoint: bool) -> Array:
        count = len(self._weights)
        load = self._masses @ scalar.reshape(-1, count) * self._weights
        mean = self._mean.solve(load.sum(axis=1), "T" if adjoint else "N")
        left = load.ravel() - self._of_mean[adjoint] @ mean
        found = mean.repeat(count)
        right, change = self._incomplete.getOperators()[0].createVecs()
        right.array_w[:] = left.reshape(len(self._order), -1)[self._order].ravel()
        (self._incomplete.applyTranspose if adjoint else self._incomplete.apply)(right, change)
        found.reshape(len(self._order), -1)[self._order] += change.array_r.reshape(
            len(self._order), -1
        )
        return found


def _incompletely_factorised(
    terms: list[tuple[csr_array, Array]], nodes: int
) -> tuple[Indices, PETSc.PC]:
    """An order of the cells that crosses the mesh as a front, and the factors in that order.

    Each term is a planar matrix, whose cells have so many nodes, times one between the layers.
    """
    pattern, count = terms[0][0].tobsr((nodes, nodes)), len(terms[0][1])
    cells = len(pattern.indptr) - 1
    graph = csr_array((np.ones(len(pattern.indices)), pattern.indices, pattern.indptr))
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    graph = graph[order][:, order].sorted_indices()
    names = np.repeat(np.arange(cells), np.diff(graph.indptr)) * cells + graph.indices
    places = np.argsort(order)
    blocks = np.zeros((len(names), nodes, count, nodes, count))
    for planar, share in terms:
        own = planar.tobsr((nodes, nodes))
        at = np.searchsorted(
            names, places.repeat(np.diff(own.indptr)) * cells + places[own.indices]
        )
        for row, column in zip(*np.nonzero(share), strict=True):
            blocks[at, :, row, :, column] += share[row, column] * own.data
    size, indices = (
        nodes * count,
        (each.astype(PETSc.IntType) for each in (graph.indptr, graph.indices)),
    )
    matrix = PETSc.Mat().createBAIJ(
        (cells * size,) * 2, size, csr=(*indices, blocks.ravel()), comm=PETSc.COMM_SELF
    )
    del blocks
    factors = PETSc.PC().create(PETSc.COMM_SELF)
    factors.setOperators(matrix)
    factors.setType("ilu")
    factors.setUp()
    return order, factors


def _in_plane(transport: Transport, velocity: Expr) -> fd.Form:
    space = transport.space
    theta, phi = fd.TrialFunction(space), fd.TestFunction(space)
    diffusion = fd.Constant(transport.diffusivity) * interior_penalty(space, transport.still)
    return diffusion - in_plane(velocity, theta, phi, space, transport.open_edges)


def _factorised(matrix: csr_array) -> SuperLU:
    # At a high Péclet number the pivots leave the diagonal, and ruin a symmetric ordering.
    return splu(matrix.tocsc(), "COLAMD", diag_pivot_thresh=0.01)


def _gathered(form: fd.Form) -> csr_array | None:
    return _Reassembled(form)()


class _Reassembled:
    """A form's matrix, on the first rank. Finding its pattern anew would take most of the time."""

    def __init__(self, form: fd.Form) -> None:
        self._form, self._tensor = form, None

    def __call__(self) -> csr_array | None:
        self._tensor = assembled = fd.assemble(self._form, tensor=self._tensor)
        matrix = assembled.petscmat
        shape = matrix.getLocalSize()[0], matrix.getSize()[1]
        own = csr_array(matrix.getValuesCSR()[::-1], shape)
        parts = unbounded(self._form.arguments()[0].function_space().mesh().comm).gather(own)
        return vstack(parts) if parts else None
