"""Linear algebra on several vectors at once, held as the columns of this rank's rows.

One sweep through a sparse factor for all the modes costs far less than one sweep for each.
"""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from stokesmix.common import Array, Indices

BlockOperator = Callable[[Array], Array]


def multiplier(matrix: PETSc.Mat) -> BlockOperator:
    """X ↦ A X"""

    def multiply(columns: Array) -> Array:
        block = _dense(columns, matrix.comm)
        product = matrix.matMult(block)
        block.destroy()
        return _take_columns(product)

    return multiply


def solver(matrix: PETSc.Mat) -> BlockOperator:
    """B ↦ A⁻¹ B for a symmetric A, which is factorised once."""
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    cholesky = PETSc.PC().create(matrix.comm)
    cholesky.setOperators(matrix)
    cholesky.setType("cholesky")
    cholesky.setFactorSolverType("mumps")
    cholesky.setFactorSetUpSolverType()
    factor = cholesky.getFactorMatrix()
    factor.setMumpsIcntl(7, 2)  # Minimum-fill ordering: Scotch's differs from run to run.
    factor.setMumpsIcntl(14, 100)  # Room for the pivoting that a saddle point needs.
    cholesky.setUp()

    def solve(columns: Array) -> Array:
        block = _dense(columns, matrix.comm)
        solution = block.duplicate()
        cholesky.getFactorMatrix().matSolve(block, solution)
        block.destroy()
        return _take_columns(solution)

    return solve


def global_rows(matrix: PETSc.Mat, own_rows: Indices) -> Indices:
    return (matrix.getOwnershipRange()[0] + own_rows).astype(PETSc.IntType)


def _dense(columns: Array, comm: PETSc.Comm) -> PETSc.Mat:
    rows, count = columns.shape
    block = PETSc.Mat().createDense(((rows, None), (None, count)), comm=comm)
    block.setUp()
    block.getDenseArray()[:] = columns
    block.assemble()
    return block


def _take_columns(block: PETSc.Mat) -> Array:
    columns = np.array(block.getDenseArray(readonly=True), order="F")
    block.destroy()
    return columns
