"""The coefficients as PETSc Vecs, with the inner product (u, v) = uᵀ G v."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import sqrt

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from stokesmix.common import Array


class Space:
    """Makes, measures and destroys the Vecs of one group. Every method is collective.

    The group's first rank holds all entries. They are few, and a sum that is never split rounds
    alike on any number of ranks.
    """

    def __init__(self, comm: MPI.Intracomm, gram: Array) -> None:
        self.comm, self.gram = comm, gram
        self._size = len(gram)
        self._owned = self._size if comm.rank == 0 else 0
        self._gram = self._matrix(gram)
        self._inverse = self._matrix(np.linalg.inv(gram).astype(np.float64))
        self._work = self._gram.createVecRight()
        self._vectors: list[PETSc.Vec] = []

    def vector(self, values: Array | None = None) -> PETSc.Vec:
        """A new Vec, zero by default, that lives until the enclosing `scope` ends."""
        vector = self._work.duplicate()
        self._vectors.append(vector)
        self.assign(vector, np.zeros(self._size) if values is None else values)
        return vector

    def assign(self, vector: PETSc.Vec, values: Array) -> None:
        vector.setArray(values[: self._owned])

    def values(self, vector: PETSc.Vec) -> Array:
        """A copy of all entries, on every rank."""
        values = np.empty(self._size)
        values[: self._owned] = vector.array_r
        self.comm.Bcast(values, root=0)
        return values

    def inner(self, left: PETSc.Vec, right: PETSc.Vec) -> float:
        self._gram.mult(right, self._work)
        return left.dot(self._work)

    def norm(self, vector: PETSc.Vec) -> float:
        return sqrt(self.inner(vector, vector))

    def riesz(self, derivative: PETSc.Vec) -> PETSc.Vec:
        """The gradient G⁻¹b that stands for the partial derivatives b."""
        gradient = self.vector()
        self._inverse.mult(derivative, gradient)
        return gradient

    @contextmanager
    def scope(self) -> Iterator[None]:
        """Destroys the Vecs made inside it, and whatever Python has dropped on the group.

        An exception skips this: it may be on one rank only, which must not wait for the others.
        """
        outer = len(self._vectors)
        yield
        while len(self._vectors) > outer:
            self._vectors.pop().destroy()
        PETSc.garbage_cleanup(self.comm)

    def destroy(self) -> None:
        for item in (*self._vectors, self._work, self._inverse, self._gram):
            item.destroy()

    def _matrix(self, entries: Array) -> PETSc.Mat:
        layout = (self._owned, self._size)
        matrix = PETSc.Mat().createDense((layout, layout), comm=self.comm)
        matrix.setUp()
        if self._owned:
            indices = np.arange(self._size, dtype=PETSc.IntType)
            matrix.setValues(indices, indices, entries)
        matrix.assemble()
        return matrix
