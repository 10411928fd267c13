"""The flow that follows when a unit force is switched on, or from an initial flow, by BDF2."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import firedrake as fd
import numpy as np

from app.common import Array
from app.domain.walls import Walls
from app.flow import blocks, stokes
from app.flow.step_solvers import Direct, StepSolver
from app.flow.stream_function import stream_solver
from app.stack.internals import owned_node_count

# The response starts like √t at the wall, so the first steps are short and later ones longer.
# Each row: (time step as a fraction of the stored interval, interval up to which it is used).
# Every row costs a factorisation.
_LADDER = ((16, 4), (4, 32), (1, math.inf))


@dataclass(frozen=True)
class Stokes:
    """The equations' one parameter, the times at which their solution is wanted, and the solver."""

    friction: float
    final_time: float
    intervals: int
    solver: StepSolver = field(default_factory=Direct)


def velocities(
    mesh: fd.MeshGeometry, problem: Stokes, loads: Array, momenta: Array
) -> Iterator[Array]:
    """Yields the velocity at the end of each interval, a column for each lasting load ∮ g w·τ and
    initial momentum ∫ v·w."""
    space = stokes.velocity_space(mesh)
    inertia = stokes.inertia(fd.TrialFunction(space), fd.TestFunction(space))
    mass = blocks.multiplier(fd.assemble(inertia).petscmat)
    recent = [momenta]
    done = 0
    for rung, (substeps, until) in enumerate(_LADDER):
        if done == problem.intervals:
            break
        if rung:
            recent = [recent[-1 - _LADDER[rung - 1][0] // substeps], recent[-1]]
        dt = problem.final_time / problem.intervals / substeps
        solve = problem.solver.prepare(mesh, 1.5 / dt, problem.friction)
        while done < min(until, problem.intervals):
            recent = recent[-2:]
            for _ in range(substeps):
                if len(recent) == 1:
                    # With BDF2's matrix, backward Euler goes two thirds of a step. Extrapolating
                    # that to a whole one keeps second order.
                    velocity = solve(1.5 * momenta / dt + loads)
                    recent.append(1.5 * mass(velocity) - momenta / 2)
                else:
                    velocity = solve((2 * recent[-1] - recent[-2] / 2) / dt + loads)
                    recent.append(mass(velocity))
            done += 1
            yield velocity


def stream_functions(
    stream_space: fd.FunctionSpace,
    walls: Walls,
    problem: Stokes,
    forces: Array,
    initial: Sequence[fd.Function] = (),
) -> Array:
    """The flow from rest under each force, and then from each initial stream function with no
    force. It is indexed by those, by stored time and by owned node.
    """
    mesh = stream_space.mesh()
    space = stokes.velocity_space(mesh)
    w = fd.TestFunction(space)
    nodes = owned_node_count(stream_space)
    responses = np.zeros((len(forces) + len(initial), problem.intervals + 1, nodes))
    loads, momenta = np.zeros((2, 2 * owned_node_count(space), len(responses)))
    loads[:, : len(forces)] = stokes.wall_loads(space, walls, forces)
    for column, start in enumerate(initial, start=len(forces)):
        momenta[:, column] = fd.assemble(stokes.inertia(fd.curl(start), w)).dat.data_ro.ravel()
        responses[column, 0] = start.dat.data_ro

    to_stream_function = stream_solver(stream_space, walls)
    for time, flow in enumerate(velocities(mesh, problem, loads, momenta), start=1):
        responses[:, time] = to_stream_function(flow).T
    return responses
