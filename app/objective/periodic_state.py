"""The scalar that one period carries onto itself.

The period's map is affine, θ ↦ Pθ + q, so GMRES solves (1 − P) θ = q, and the adjoint's problem is
its transpose. The slow motions are those of the steady operator K of the period's mean flow. So
1 + (T K)⁻¹M, which is near (1 − P)⁻¹ for them and near 1 for the fast ones, is the preconditioner.
"""

from collections.abc import Callable
from types import SimpleNamespace

import firedrake as fd
import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array, vstack
from scipy.sparse.linalg import SuperLU, splu

from stokesmix.common import Array, NoCost
from stokesmix.parallel import unbounded
from stokesmix.timeline import Timeline
from stokesmix.transport.diffusion import interior_penalty
from stokesmix.transport.forms import advection, mass, through_openings
from stokesmix.transport.solver import Transport

MOST_PERIODS = 400


class DyeNotPeriodic(NoCost):
    advice = "Raise numerics.state_tolerance, or add diffusion."


class PeriodicState:
    """Collective. The first rank runs GMRES, so that all take the same path, and holds the LU."""

    def __init__(self, transport: Transport, tolerance: float) -> None:
        space, edges = transport.space, transport.open_edges
        assert edges is not None
        self._comm, self._tolerance = unbounded(space.mesh().comm), tolerance
        self._psi, degree = fd.Function(transport.stream_space), space.ufl_element().degree()
        theta, phi = fd.TrialFunction(space), fd.TestFunction(space)
        self._steady = (
            fd.Constant(transport.diffusivity) * interior_penalty(space, transport.still)
            - advection(self._psi, theta, phi, degree)
            - through_openings(self._psi, theta, None, edges.indicator * phi, degree)
        )
        self._mass = self._gathered(fd.assemble(mass(space)).petscmat)
        self._cuts = np.cumsum(self._comm.allgather(len(edges.scalar.dat.data_ro)))[:-1]

    def factorised(self, timeline: Timeline, stream_function: Array) -> SuperLU | None:
        """T K, on the first rank."""
        weights = np.bincount(timeline.rows.ravel(), np.repeat(np.diff(timeline.times), 2))
        self._psi.dat.data_wo_with_halos[:] = (
            weights / weights.sum() @ stream_function[: len(weights)]
        )
        matrix = self._gathered(fd.assemble(self._steady).petscmat)
        if matrix is None:
            return None
        # At a high Péclet number the pivots leave the diagonal, and ruin a symmetric ordering.
        return splu((timeline.times[-1] * matrix).tocsc(), "COLAMD", diag_pivot_thresh=0.01)

    def solve(
        self,
        carry: Callable[[Array], Array],
        gain: Array,
        factors: SuperLU | None,
        *,
        least: float = 0.0,
        transposed: bool = False,
    ) -> Array:
        """x = carry(x) + gain, for a linear `carry`. A gain that is below `least` counts as 0."""
        comm, whole = self._comm, self._joined(gain)
        solution = None
        if factors is None:
            while (part := comm.scatter(None)) is not None:
                self._joined(carry(part))
        else:
            solution = self._on_first_rank(carry, whole, factors, least, transposed)
            comm.scatter([None] * comm.size)
        if comm.bcast(solution is None):
            raise DyeNotPeriodic(
                f"gives a dye that does not repeat after {MOST_PERIODS} iterations"
            )
        return comm.scatter(None if solution is None else np.split(solution, self._cuts))

    def _on_first_rank(
        self,
        carry: Callable[[Array], Array],
        gain: Array,
        factors: SuperLU,
        least: float,
        transposed: bool,
    ) -> Array | None:
        masses = self._mass
        assert masses is not None

        def improved(residual: Array) -> Array:
            return residual + factors.solve(masses @ residual, "T" if transposed else "N")

        def operator(x: Array) -> Array:
            """On the left, the preconditioner makes the residual a fair guess at the error."""
            if not (size := np.abs(x).max()):
                return x
            own = self._comm.scatter(np.split(x / size, self._cuts))
            return improved(x - size * self._joined(carry(own)))

        if np.abs(gain).max() <= least:
            return np.zeros_like(gain)
        return _gmres(operator, improved(gain), self._tolerance)

    def _joined(self, own: Array) -> Array:
        """On the first rank."""
        return np.concatenate(self._comm.gather(own) or [own[:0]])

    def _gathered(self, matrix: PETSc.Mat) -> csr_array | None:
        shape = matrix.getLocalSize()[0], matrix.getSize()[1]
        parts = self._comm.gather(csr_array(matrix.getValuesCSR()[::-1], shape))
        return vstack(parts) if parts else None


def _gmres(operator: Callable[[Array], Array], right: Array, tolerance: float) -> Array | None:
    """PETSc's, since SciPy's spends one more period on the residual at the end."""

    def mult(_: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array_w[:] = operator(x.array_r)

    context = SimpleNamespace(mult=mult)
    system = PETSc.Mat().createPython((len(right),) * 2, context, PETSc.COMM_SELF)
    solver = PETSc.KSP().create(PETSc.COMM_SELF)
    solution, load = system.createVecs()
    try:
        solver.setOperators(system)
        solver.setType("gmres")
        solver.getPC().setType("none")
        solver.setGMRESRestart(MOST_PERIODS // 2)
        solver.setTolerances(rtol=tolerance, atol=0, max_it=MOST_PERIODS)
        load.array_w[:] = right
        solver.solve(load, solution)
        return solution.array_r.copy() if solver.is_converged else None
    except PETSc.Error as error:  # It wraps whatever the operator has raised, such as a stop.
        raise error.__cause__ or error from None
    finally:
        for each in solver, system, solution, load:
            each.destroy()
