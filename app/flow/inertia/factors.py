"""A sparse LU on one rank, for thousands of solves that come one by one."""

import numpy as np
from petsc4py import PETSc
from scipy.sparse import coo_array, csc_array
from scipy.sparse.linalg import splu

from stokesmix.common import Array
from stokesmix.stack.matrices import as_petsc


class Factors:
    """SuperLU chooses the pivots. PETSc's own LU cannot, but it solves twice as fast."""

    def __init__(self, matrix: csc_array) -> None:
        symmetric = {"diag_pivot_thresh": 1e-4, "options": {"SymmetricMode": True}}
        pivoted = splu(matrix, "MMD_AT_PLUS_A", relax=1, **symmetric)
        rows, self._columns = pivoted.perm_r.copy(), pivoted.perm_c.astype(np.intp)
        del pivoted
        self._rows = np.argsort(rows)

        # PETSc wants an entry at each pivot, even if only the fill gives it a value.
        entries, diagonal = matrix.tocoo(), np.arange(len(rows))
        places = np.r_[rows[entries.row], diagonal], np.r_[self._columns[entries.col], diagonal]
        ordered = coo_array((np.r_[entries.data, 0 * diagonal], places)).tocsr()
        operator = as_petsc(ordered)
        self._lu = PETSc.PC().create(PETSc.COMM_SELF)
        self._lu.setOperators(operator)
        self._lu.setType("lu")
        self._lu.setFactorOrdering("natural")
        self._lu.setFactorPivot(np.finfo(float).tiny)
        self._lu.setUp()
        self._load, self._solution = operator.createVecs()

    def solve(self, load: Array) -> Array:
        self._load.setArray(load.take(self._rows))
        self._lu.apply(self._load, self._solution)
        return self._solution.array_r.take(self._columns)
