"""The flow that follows when a unit drive is switched on, or from an initial flow, by BDF2."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import firedrake as fd
import numpy as np
from mpi4py import MPI

from stokesmix.common import Array
from stokesmix.domain.walls import Walls
from stokesmix.flow import blocks, stokes
from stokesmix.flow.openings import Openings
from stokesmix.flow.step_solvers import Direct, StepSolver
from stokesmix.flow.stream_function import stream_solver
from stokesmix.flow.wall_terms import WallTerms, wall_terms
from stokesmix.stack.internals import owned_node_count
from stokesmix.stopping import heed

# The response starts like √t at the wall, so the first steps are short and later ones longer.
# Each row: (time step as a fraction of the stored interval, interval up to which it is used).
# Every row costs a factorisation.
_LADDER = ((16, 4), (4, 32), (1, math.inf))

_SETTLED = 1e-10  # of the largest speed so far
_FEWEST_BETWEEN_LOOKS, _SHARE_BETWEEN_LOOKS = 4, 0.2  # of the intervals that are done


@dataclass(frozen=True, eq=False)
class Stokes:
    """The friction by wall edge, the times at which the solution is wanted, and the solver."""

    friction: Array | float
    final_time: float
    intervals: int
    solver: StepSolver = field(default_factory=Direct)
    is_fitted: bool = False
    """Whether each interval gets the line that fits the flow best, in place of two snapshots.

    A wall's speed jumps at a switch, and ψ then grows like √t. The line between snapshots misses
    a quarter of that, and more where the flow settles within the interval.
    """
    openings: Openings | None = None

    @property
    def rows(self) -> int:
        """One for each stored time, or if it is fitted, one for each end of each interval."""
        return 2 * self.intervals if self.is_fitted else self.intervals + 1


def velocities(
    mesh: fd.MeshGeometry, walls: WallTerms, problem: Stokes, loads: Array, momenta: Array
) -> Iterator[list[Array]]:
    """Yields for each interval the velocity after each of its steps, with a column for each
    lasting load and initial momentum ∫ v·w. The very first lacks −½ of the initial velocity."""
    space = stokes.velocity_space(mesh)
    inertia = stokes.inertia(fd.TrialFunction(space), fd.TestFunction(space))
    weigh, rows = blocks.multiplier(fd.assemble(inertia).petscmat), 2 * owned_node_count(space)

    def mass(columns: Array) -> Array:
        """A pressure that follows the velocity has none."""
        return np.pad(weigh(columns[:rows]), ((0, len(columns) - rows), (0, 0)))

    recent = [momenta]
    done = 0
    for rung, (substeps, until) in enumerate(_LADDER):
        if done == problem.intervals:
            break
        if rung:
            recent = [recent[-1 - _LADDER[rung - 1][0] // substeps], recent[-1]]
        dt = problem.final_time / problem.intervals / substeps
        solve = problem.solver.prepare(mesh, 1.5 / dt, walls)
        while done < min(until, problem.intervals):
            recent, steps = recent[-2:], []
            for _ in range(substeps):
                if len(recent) == 1:
                    # With BDF2's matrix, backward Euler goes two thirds of a step. Extrapolating
                    # that to a whole one keeps second order.
                    velocity = solve(1.5 * momenta / dt + loads)
                    recent.append(1.5 * mass(velocity) - momenta / 2)
                    steps.append(1.5 * velocity)
                else:
                    steps.append(solve((2 * recent[-1] - recent[-2] / 2) / dt + loads))
                    recent.append(mass(steps[-1]))
            done += 1
            yield steps


def stream_functions(
    stream_space: fd.FunctionSpace,
    walls: Walls,
    problem: Stokes,
    shapes: Array,
    initial: Sequence[fd.Function] = (),
) -> Array:
    """The flow from rest under each shape, and then from each initial stream function undriven.

    It is indexed by those, by row and by owned node. The rows end where all the flows have
    settled, and the last then stands for the rest of the problem's.
    """
    mesh = stream_space.mesh()
    space, terms = (
        stokes.velocity_space(mesh),
        wall_terms(mesh, walls, problem.friction, problem.openings),
    )
    w = fd.TestFunction(space)
    starts = np.zeros((len(shapes) + len(initial), owned_node_count(stream_space)))
    loads = np.pad(terms.loads(space, shapes), ((0, 0), (0, len(initial))))
    momenta = np.zeros_like(loads)
    for column, start in enumerate(initial, start=len(shapes)):
        momenta[:, column] = fd.assemble(stokes.inertia(fd.curl(start), w)).dat.data_ro.ravel()
        starts[column] = start.dat.data_ro

    marched = velocities(mesh, terms, problem, loads, momenta)
    intervals = _until_settled(marched, problem.intervals, 2 * owned_node_count(space), mesh.comm)
    to_stream_function = stream_solver(stream_space, walls, problem.openings, shapes)
    rows = (_fitted_ends if problem.is_fitted else _snapshots)(
        starts, intervals, to_stream_function
    )
    responses = np.zeros((len(starts), problem.rows, starts.shape[1]))
    for index, row in enumerate(rows):
        responses[:, index] = row
    return responses[:, : index + 1]


def _until_settled(
    intervals: Iterator[list[Array]], count: int, rows: int, comm: MPI.Intracomm
) -> Iterator[list[Array]]:
    """Yields the intervals until the velocity, which is the first `rows`, has settled. Collective.

    Stokes flow changes ever more slowly. So what is left of its change is at most its latest rate
    times the time that is left, even if a slow motion hides under a quick one.
    """
    before, looked, largest = np.zeros(1), 0, np.zeros(1)
    for done, steps in enumerate(intervals, start=1):
        heed(comm)
        yield steps
        if looked and done - looked < max(_FEWEST_BETWEEN_LOOKS, _SHARE_BETWEEN_LOOKS * done):
            continue
        velocity = steps[-1][:rows]
        sizes = np.abs([velocity, velocity - before]).max(axis=1, initial=0)
        comm.Allreduce(MPI.IN_PLACE, sizes, MPI.MAX)
        largest = np.maximum(largest, sizes[0])
        left = sizes[1] * max(1, (count - done) / (done - looked))
        if np.all(left <= _SETTLED * largest):
            return
        before, looked = velocity, done


def _snapshots(
    starts: Array, intervals: Iterator[list[Array]], to_stream_function: blocks.BlockOperator
) -> Iterator[Array]:
    yield starts
    for steps in intervals:
        yield to_stream_function(steps[-1]).T


def _fitted_ends(
    starts: Array, intervals: Iterator[list[Array]], to_stream_function: blocks.BlockOperator
) -> Iterator[Array]:
    before = None
    for steps in intervals:
        for first, *weights in line_of_best_fit(len(steps)):
            velocity = np.tensordot(weights, steps, 1)
            if before is None:
                yield to_stream_function(velocity).T + (first - weights[0] / 2) * starts
            else:
                yield to_stream_function(velocity + first * before).T
        before = steps[-1]


def line_of_best_fit(steps: int) -> Array:
    """From values at the ends of equal steps, joined linearly, to the ends of their L² line."""
    shares, centres = np.full(steps + 1, 1 / steps), np.linspace(0, 1, steps + 1)
    shares[[0, -1]] /= 2
    centres[[0, -1]] += np.array([1, -1]) / (3 * steps)
    return shares * np.array([4 - 6 * centres, 6 * centres - 2])
