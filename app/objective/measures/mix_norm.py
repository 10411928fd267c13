"""The mix-norm: ‖θ‖² = ∫ f θ, where (1 − l² Δ) f = θ and ∂f/∂n = 0 on the wall.

In its centred form, θ is the dye less its mean, and the area is counted in l².
"""

import math

import firedrake as fd
import petsctools
from firedrake import grad, inner
from petsc4py import PETSc

from stokesmix.common import Field, Mask
from stokesmix.transport.cells import by_cell
from stokesmix.transport.forms import mass


class MixNorm:
    """The dual H¹ norm of scalars in a discontinuous space. The problem is factorised once."""

    def __init__(
        self,
        scalar_space: fd.FunctionSpace,
        length: float = 1.0,
        *,
        is_centred: bool = False,
        cells: Mask | None = None,
    ) -> None:
        """It is that of the whole mesh, or else of these `cells`, by cell with the halo."""
        self._scalar_space, self._is_centred = scalar_space, is_centred
        self._unit_area = length**2 if is_centred else 1.0
        degree = max(2, scalar_space.ufl_element().degree())
        space = fd.FunctionSpace(scalar_space.mesh(), "CG", degree)
        f, q, theta = (
            fd.TrialFunction(space),
            fd.TestFunction(space),
            fd.TrialFunction(scalar_space),
        )
        dx = fd.dx(degree=2 * degree + 2)
        within = 1 if cells is None else by_cell(scalar_space.mesh(), cells)
        self._source = fd.assemble(within * theta * q * dx).petscmat
        smoothing = (1 if length == 1 else fd.Constant(length**2)) * inner(grad(f), grad(q))
        operator = fd.assemble(within * (smoothing + f * q) * dx).petscmat
        diagonal = operator.getDiagonal()
        diagonal.array[diagonal.array == 0] = 1  # f is 0 at the nodes of no such cell.
        operator.setDiagonal(diagonal)
        self._solver = _direct_solver(operator)
        self._inverse_mass = fd.assemble(fd.Tensor(mass(scalar_space)).inv).petscmat
        self._load, self._potential = self._source.createVecLeft(), self._source.createVecLeft()
        self._weak_gradient = self._source.createVecRight()
        self._shares = self._source.getRowSum()
        """Of the area, by node."""
        self._shares.scale(1 / self._shares.sum())

    def of_scalar(self, scalar: fd.Function) -> float:
        self._solve(scalar)
        return math.sqrt(abs(self._potential.dot(self._load)) / self._unit_area)

    def unmixed(self, dye: Field, projected: fd.Function) -> float:
        return self.of_scalar(projected)

    def gradient(self, scalar: fd.Function) -> fd.Function:
        """The projection of f."""
        self._solve(scalar)
        self._source.multTranspose(self._potential, self._weak_gradient)
        gradient = fd.Function(self._scalar_space)
        with gradient.dat.vec_wo as values:
            self._inverse_mass.mult(self._weak_gradient, values)
            values.scale(1 / self._unit_area)
        return gradient

    def _solve(self, scalar: fd.Function) -> None:
        with scalar.dat.vec_ro as values:
            self._source.mult(values, self._load)
        if self._is_centred:
            self._load.axpy(-self._load.sum(), self._shares)
        self._solver.solve(self._load, self._potential)


def _direct_solver(matrix: PETSc.Mat) -> PETSc.KSP:
    """A Cholesky factorisation on one rank of the group.

    One solve is nothing beside the transport before it. A distributed one would round differently
    from run to run, and the search amplifies that.
    """
    solver = PETSc.KSP().create(matrix.comm)
    solver.setOptionsPrefix("mix_norm_")
    solver.setOperators(matrix)
    solver.setType("preonly")
    cholesky = {"pc_type": "cholesky", "pc_factor_mat_ordering_type": "nd"}
    if matrix.comm.size > 1:
        cholesky = {
            "pc_type": "telescope",
            "pc_telescope_reduction_factor": str(matrix.comm.size),
            "telescope_ksp_type": "preonly",
        } | {f"telescope_{key}": value for key, value in cholesky.items()}
    options = petsctools.OptionsManager(cholesky, "mix_norm_")
    options.set_from_options(solver)
    with options.inserted_options():
        solver.setUp()
    return solver
