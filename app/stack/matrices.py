"""PETSc's matrices as SciPy's, and back."""

from petsc4py import PETSc
from scipy.sparse import csr_array


def as_sparse(matrix: PETSc.Mat) -> csr_array:
    """Of a matrix that one rank holds whole."""
    return csr_array(matrix.getValuesCSR()[::-1], matrix.getSize())


def as_petsc(matrix: csr_array) -> PETSc.Mat:
    """On this rank alone. The columns of each row have to be in order."""
    pattern = (each.astype(PETSc.IntType) for each in (matrix.indptr, matrix.indices))
    return PETSc.Mat().createAIJ(matrix.shape, csr=(*pattern, matrix.data), comm=PETSc.COMM_SELF)
