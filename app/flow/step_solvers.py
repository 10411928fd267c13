"""Two ways to solve an implicit step of the Stokes equations, which have the same solution.

With K = rate · inertia + resistance, and B the weak divergence, a step is

    K v − Bᵀ p = load,    B v = 0.

At the rate 0 it gives the steady flow.
"""

from dataclasses import dataclass
from typing import Protocol

import firedrake as fd
import numpy as np
from firedrake import grad, inner
from petsc4py import PETSc

from stokesmix.common import Array, InputError
from stokesmix.flow import blocks, stokes
from stokesmix.flow.wall_terms import WallTerms
from stokesmix.problem.discretisation import Discretisation
from stokesmix.stack.internals import owned_node_count

_MOST_ITERATIONS = 5000


def step_matrix(mesh: fd.MeshGeometry, rate: float, walls: WallTerms) -> PETSc.Mat:
    """On each rank the rows of the velocity come first, and then those of the pressure."""
    space = stokes.velocity_space(mesh) * stokes.pressure_space(mesh)
    (v, p), (w, q) = fd.TrialFunctions(space), fd.TestFunctions(space)
    step = (
        stokes.momentum(v, w, mesh, rate, walls.held)
        + walls.resistance(v, w)
        + stokes.pressure_gradient(p, w, mesh, walls.held)
        + stokes.pressure_gradient(q, v, mesh, walls.held)
        # Fixes the pressure's free constant, far below all other errors.
        - 1e-10 * p * q * stokes.dx
    )
    return fd.assemble(step, mat_type="aij").petscmat


class StepSolver(Protocol):
    def prepare(self, mesh: fd.MeshGeometry, rate: float, walls: WallTerms) -> blocks.BlockOperator:
        """The map from loads to velocities, for one step after another."""


@dataclass(frozen=True)
class Direct:
    """Velocity and pressure together, by one factorisation.

    A load may go on with the rows of the pressure, as an inlet's does. The solution then does too.
    """

    def prepare(self, mesh: fd.MeshGeometry, rate: float, walls: WallTerms) -> blocks.BlockOperator:
        matrix = step_matrix(mesh, rate, walls)
        solve, rows = blocks.solver(matrix), matrix.getLocalSize()[0]
        return lambda load: solve(np.pad(load, ((0, rows - len(load)), (0, 0))))[: len(load)]


@dataclass(frozen=True)
class Projection:
    """The iterative projection of the paper's appendix, until p changes by under `tolerance`."""

    tolerance: float

    def prepare(self, mesh: fd.MeshGeometry, rate: float, walls: WallTerms) -> blocks.BlockOperator:
        velocities, pressures = stokes.velocity_space(mesh), stokes.pressure_space(mesh)
        v, w = fd.TrialFunction(velocities), fd.TestFunction(velocities)
        p, q = fd.TrialFunction(pressures), fd.TestFunction(pressures)
        step = stokes.momentum(v, w, mesh, rate) + walls.resistance(v, w)
        momentum = blocks.solver(fd.assemble(step).petscmat)
        inverse_inertia = blocks.solver(fd.assemble(stokes.inertia(v, w)).petscmat)
        push = blocks.multiplier(fd.assemble(-stokes.pressure_gradient(p, w, mesh)).petscmat)
        divergence = blocks.multiplier(fd.assemble(-stokes.pressure_gradient(q, v, mesh)).petscmat)
        pressure_mass = fd.assemble(p * q * stokes.dx).petscmat
        weigh, unweigh = blocks.multiplier(pressure_mass), blocks.solver(pressure_mass)
        # The last term fixes the free constant of φ, which has no effect on the velocity.
        laplacian = (inner(grad(p), grad(q)) + 1e-6 * p * q) * stokes.dx
        poisson = blocks.solver(fd.assemble(laplacian).petscmat)
        weights = weigh(np.ones((owned_node_count(pressures), 1)))
        weights /= mesh.comm.allreduce(weights.sum())
        recent: list[Array] = []

        def solve(load: Array) -> Array:
            pressure = np.zeros((len(weights), load.shape[1]))
            if recent:
                pressure = 2 * recent[-1] - recent[0]
            for _ in range(_MOST_ITERATIONS):
                tentative = momentum(load + push(pressure))
                source = divergence(tentative)
                potential = -poisson(source)  # Δt φ
                change = rate * potential - unweigh(source)
                change -= mesh.comm.allreduce(weights.T @ change)
                pressure = pressure + change
                squares = mesh.comm.allreduce(np.sum(change * weigh(change), axis=0))
                if squares.max() < self.tolerance**2:
                    recent[:] = [*recent[-1:], pressure]
                    # The paper prints this correction with the opposite sign.
                    return tentative + inverse_inertia(push(potential))
            raise InputError(
                f"numerics.projection_tolerance: after {_MOST_ITERATIONS:,} iterations the "
                f"pressure still changes by {squares.max() ** 0.5:.1e}, which is above "
                f"{self.tolerance:g}. Raise the tolerance, or use numerics.stokes_solver: direct."
            )

        return solve


def step_solver(level: Discretisation) -> StepSolver:
    solvers: dict[str, StepSolver] = {
        "direct": Direct(),
        "projection": Projection(level.projection_tolerance),
    }
    return solvers[level.stokes_solver]
