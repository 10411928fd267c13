"""PETSc's matrices as SciPy's."""

from petsc4py import PETSc
from scipy.sparse import csr_array


def as_sparse(matrix: PETSc.Mat) -> csr_array:
    """Of a matrix that one rank holds whole."""
    return csr_array(matrix.getValuesCSR()[::-1], matrix.getSize())
