"""The mix-norm: ‖θ‖² = ∫ f θ, where (1 − Δ) f = θ and ∂f/∂n = 0 on the wall."""

import math

import firedrake as fd
import petsctools
from firedrake import grad, inner
from petsc4py import PETSc

from app.transport.forms import mass
from app.transport.solver import Trajectory


class MixNorm:
    """The dual H¹ norm of scalars in a discontinuous space. The problem is factorised once."""

    name = "mix_norm"

    def __init__(self, scalar_space: fd.FunctionSpace) -> None:
        self._scalar_space = scalar_space
        degree = max(2, scalar_space.ufl_element().degree())
        space = fd.FunctionSpace(scalar_space.mesh(), "CG", degree)
        f, q, theta = (
            fd.TrialFunction(space),
            fd.TestFunction(space),
            fd.TrialFunction(scalar_space),
        )
        dx = fd.dx(degree=2 * degree + 2)
        self._source = fd.assemble(theta * q * dx).petscmat
        self._solver = _direct_solver(fd.assemble((inner(grad(f), grad(q)) + f * q) * dx).petscmat)
        self._inverse_mass = fd.assemble(fd.Tensor(mass(scalar_space)).inv).petscmat
        self._load, self._potential = self._source.createVecLeft(), self._source.createVecLeft()
        self._weak_gradient = self._source.createVecRight()

    def __call__(self, trajectory: Trajectory) -> float:
        return self.of_scalar(trajectory.scalar())

    def of_scalar(self, scalar: fd.Function) -> float:
        self._solve(scalar)
        return math.sqrt(abs(self._potential.dot(self._load)))

    def adjoint_source(self, trajectory: Trajectory) -> fd.Function:
        """The projection of f."""
        self._solve(trajectory.scalar())
        self._source.multTranspose(self._potential, self._weak_gradient)
        gradient = fd.Function(self._scalar_space)
        with gradient.dat.vec_wo as values:
            self._inverse_mass.mult(self._weak_gradient, values)
        return gradient

    def _solve(self, scalar: fd.Function) -> None:
        with scalar.dat.vec_ro as values:
            self._source.mult(values, self._load)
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
