"""A sparse LU on one rank, for a matrix that is not symmetric and serves for few solves."""

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from stokesmix.common import Array
from stokesmix.stack.matrices import as_petsc


class Singular(ArithmeticError):
    pass


class Linearised:
    """The factors of a Jacobian. MUMPS makes them several times as fast as SuperLU does."""

    def __init__(self, matrix: csr_array) -> None:
        if not np.isfinite(matrix.data).all():
            raise Singular
        matrix.sort_indices()
        operator = as_petsc(matrix)
        self._lu = PETSc.PC().create(PETSc.COMM_SELF)
        self._lu.setOperators(operator)
        self._lu.setType("lu")
        self._lu.setFactorSolverType("mumps")
        self._lu.setFactorSetUpSolverType()
        factor = self._lu.getFactorMatrix()
        factor.setMumpsIcntl(7, 2)  # Minimum-fill ordering: Scotch's differs from run to run.
        factor.setMumpsIcntl(14, 100)  # Room for the pivoting that a saddle point needs.
        self._lu.setUp()
        if self._lu.getFailedReason():
            raise Singular
        self._load, self._solution = operator.createVecs()

    def solve(self, load: Array, *, transposed: bool = False) -> Array:
        """As many rows as the load has, which may leave out those of the pressure."""
        self._load.setArray(np.pad(load, (0, self._load.size - len(load))))
        (self._lu.applyTranspose if transposed else self._lu.apply)(self._load, self._solution)
        return self._solution.array_r[: len(load)].copy()
