"""A dye on the whole mesh, in an order that does not depend on the ranks."""

from functools import cached_property

import firedrake as fd
import numpy as np
from mpi4py import MPI
from scipy.sparse import csr_array

from stokesmix.common import Array, Indices
from stokesmix.domain.reference_triangle import Lagrange
from stokesmix.stack.matrices import as_sparse
from stokesmix.transport.cells import cell_outlines, owned_cell_nodes
from stokesmix.transport.forms import mass
from stokesmix.transport.solver import Transport

_ASLANT = 1.0, np.e  # No two nodes of a cell lie equally far along it.


class WholeDye:
    """By cell, by node along one direction, and by layer. `cells` are this rank's numbers."""

    def __init__(self, transport: Transport, cells: Indices) -> None:
        self._space, self._weights = transport.space, transport.layers.weights
        self._comm, self._size = self._space.mesh().comm, transport.unknowns
        nodes = owned_cell_nodes(self._space)
        outlines = cell_outlines(self._space.mesh())[: len(nodes)]
        basis = Lagrange(outlines.shape[1] // 3).values(
            Lagrange(self._space.ufl_element().degree()).nodes
        )
        order = np.argsort(np.argsort(outlines @ _ASLANT @ basis))
        self._places = np.empty(nodes.size, dtype=int)
        self._places[nodes] = cells[: len(nodes), None] * nodes.shape[1] + order

    def fits(self, whole: Array | None) -> bool:
        return whole is not None and whole.size == self._size

    def own(self, whole: Array) -> Array:
        return whole.reshape(-1, len(self._weights))[self._places].ravel()

    def joined(self, own: Array) -> Array:
        """On all ranks. Collective."""
        whole = np.zeros(self._size)
        whole.reshape(-1, len(self._weights))[self._places] = own.reshape(len(self._places), -1)
        self._comm.Allreduce(MPI.IN_PLACE, whole)
        return whole

    def product(self, one: Array, other: Array) -> float:
        """In L², of two dyes that are given by their own parts. Collective."""
        one, other = (each.reshape(-1, len(self._weights)) for each in (one, other))
        return self._comm.allreduce(float(np.sum(one * (self._mass @ other) @ self._weights)))

    @cached_property
    def _mass(self) -> csr_array:
        return as_sparse(fd.assemble(mass(self._space)).petscmat.getDiagonalBlock())
