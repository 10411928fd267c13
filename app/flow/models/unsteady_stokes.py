"""Unsteady Stokes flow, which is solved once for each mode and then superposed."""

from dataclasses import dataclass

import firedrake as fd
import numpy as np
from mpi4py import MPI

from app.case import Case, Round
from app.case.values.modes import Mode
from app.common import Array
from app.domain.firedrake_mesh import curved_mesh, node_positions
from app.domain.region import region_of
from app.domain.triangulation import Triangulation
from app.domain.walls import Walls
from app.flow.forcing import wall_forces
from app.flow.models.protocol import FlowModel, Solution
from app.flow.models.velocity_basis import (
    StepResponse,
    StoredFlow,
    VelocityBasis,
    free_response,
    step_responses,
)
from app.flow.step_response import Stokes
from app.flow.step_solvers import Direct, Projection, StepSolver
from app.flow.stored_times import intervals_of
from app.parallel import in_group, unbounded

METHOD_VERSION = 3
"""Part of the key of a stored basis. Raise it when a change to `app.flow` alters the values."""

# MUMPS gains little from smaller parts, and on one rank it gives the same bits every time.
_CELLS_PER_RANK = 20_000


@dataclass(frozen=True, eq=False)
class UnsteadyStokes:
    """The `FlowEquations` whose model is a `VelocityBasis`."""

    case: Case
    round: Round
    triangulation: Triangulation

    @property
    def key(self) -> dict[str, str | float]:
        physics, numerics = self.case.physics, self.case.numerics
        return {
            "method": METHOD_VERSION,
            "mesh": self.triangulation.digest(),
            "modes": repr([_spelled(mode) for mode in self.case.control.modes]),
            "friction": physics.friction,
            "initial_flow": physics.initial_flow.text,
            "final_time": physics.final_time,
            "intervals": intervals_of(self.case, self.round),
            "solver": numerics.stokes_solver,
            "tolerance": numerics.projection_tolerance,
        }

    def solve(self, comm: MPI.Intracomm) -> Solution:
        """The response to every mode and to the initial flow. Teams of ranks share the modes."""
        triangulation, stokes = self.triangulation, self._stokes()
        modes, initial = self.case.control.modes, self.case.physics.initial_flow
        walls = Walls(triangulation)
        at_rest = not np.ptp(initial(*region_of(triangulation).points))
        team_size = min(comm.size, max(1, triangulation.cells // _CELLS_PER_RANK))
        teams = min(len(modes), comm.size // team_size)
        team = comm.rank // team_size

        def solve_share(group: MPI.Intracomm) -> tuple[list[StepResponse], StepResponse | None]:
            mesh = curved_mesh(triangulation, group)
            own = modes[len(modes) * team // teams : len(modes) * (team + 1) // teams]
            free = None if team or at_rest else free_response(mesh, walls, initial, stokes)
            return step_responses(mesh, walls, wall_forces(walls, own), stokes), free

        share = in_group(comm, team if team < teams else None, solve_share)
        shares = [unbounded(comm).bcast(share, root=each * team_size) for each in range(teams)]
        return StoredFlow([each for own, _ in shares for each in own], shares[0][1]).arrays()

    def model_on(self, solution: Solution, stream_space: fd.FunctionSpace) -> FlowModel:
        return self._basis(StoredFlow.from_arrays(solution), node_positions(stream_space))

    def whole_model(self, solution: Solution) -> tuple[Array, FlowModel]:
        flow = StoredFlow.from_arrays(solution)
        nodes = flow.responses[0].points
        return nodes, self._basis(flow, nodes)

    def _basis(self, flow: StoredFlow, nodes: Array) -> VelocityBasis:
        return VelocityBasis(nodes, flow, self.case.control.segments, self.case.physics.final_time)

    def _stokes(self) -> Stokes:
        physics, numerics = self.case.physics, self.case.numerics
        solvers: dict[str, StepSolver] = {
            "direct": Direct(),
            "projection": Projection(numerics.projection_tolerance),
        }
        intervals, solver = intervals_of(self.case, self.round), solvers[numerics.stokes_solver]
        return Stokes(physics.friction, physics.final_time, intervals, solver)


def _spelled(mode: Mode) -> object:
    return mode if isinstance(mode, str) else (mode.wall, mode.force.text)
