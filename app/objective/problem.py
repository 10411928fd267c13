"""Puts the layers together: from a case and one of its meshes to the cost on a group of ranks."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from app.case import MAX_TIME_STEPS, Case, Round
from app.case.values.initial_state import dye_field
from app.common import Field
from app.domain.firedrake_mesh import curved_mesh, node_positions
from app.domain.region import region_of
from app.domain.triangulation import Triangulation
from app.domain.walls import Walls
from app.flow.forcing import gram_matrix, wall_forces
from app.flow.models.velocity_basis import (
    StepResponse,
    StoredFlow,
    VelocityBasis,
    free_response,
    step_responses,
)
from app.flow.step_response import Stokes
from app.flow.step_solvers import Direct, Projection, StepSolver
from app.flow.stream_function import stream_space
from app.forecast.rank_counts import differenced, intervals_of
from app.objective.cost import MixingCost
from app.objective.reduced_cost import GradientRule, ReducedCost
from app.parallel import in_group, unbounded
from app.transport.projection import project
from app.transport.solver import Transport

# MUMPS gains little from smaller parts, and on one rank it gives the same bits every time.
_STOKES_CELLS_PER_RANK = 20_000

_ADJOINTS = {
    "adjoint": MixingCost.derivative,
    "vf": MixingCost.variational_derivative,
    "hybrid": MixingCost.variational_derivative,
    "fd": None,
}


def solve_flow(
    case: Case, round_: Round, triangulation: Triangulation, comm: MPI.Intracomm
) -> StoredFlow:
    """The response to every mode and to the initial flow, on all ranks. Teams share the modes."""
    physics, numerics = case.physics, case.numerics
    solvers: dict[str, StepSolver] = {
        "direct": Direct(),
        "projection": Projection(numerics.projection_tolerance),
    }
    solver = solvers[numerics.stokes_solver]
    stokes = Stokes(physics.friction, physics.final_time, intervals_of(case, round_), solver)
    modes, walls = case.control.modes, Walls(triangulation)
    at_rest = not np.ptp(physics.initial_flow(*region_of(triangulation).points))
    team_size = min(comm.size, max(1, triangulation.cells // _STOKES_CELLS_PER_RANK))
    teams = min(len(modes), comm.size // team_size)
    team = comm.rank // team_size

    def solve_share(group: MPI.Intracomm) -> tuple[list[StepResponse], StepResponse | None]:
        mesh = curved_mesh(triangulation, group)
        own = modes[len(modes) * team // teams : len(modes) * (team + 1) // teams]
        free = None if team or at_rest else free_response(mesh, walls, physics.initial_flow, stokes)
        return step_responses(mesh, walls, wall_forces(walls, own), stokes), free

    share = in_group(comm, team if team < teams else None, solve_share)
    shares = [unbounded(comm).bcast(share, root=each * team_size) for each in range(teams)]
    return StoredFlow(tuple(response for own, _ in shares for response in own), shares[0][1])


@dataclass(frozen=True, eq=False)
class Problem:
    """One round of a case with its flow solved. It holds plain arrays and no communicator."""

    case: Case
    round: Round
    triangulation: Triangulation
    flow: StoredFlow

    @property
    def initial_scalar(self) -> Field:
        return dye_field(self.case.physics.initial_scalar, region_of(self.triangulation))

    def cost_on(self, comm: MPI.Intracomm) -> MixingCost:
        physics, control, numerics = self.case.physics, self.case.control, self.case.numerics
        mesh = curved_mesh(self.triangulation, comm)
        walls = Walls(self.triangulation)
        forces = wall_forces(walls, control.modes)
        gram = comm.bcast(gram_matrix(walls, forces, control.segments, physics.final_time))
        space = stream_space(mesh)
        basis = VelocityBasis(
            node_positions(space), self.flow, control.segments, physics.final_time
        )
        transport = Transport(
            space,
            self.round.degree,
            numerics.backend,
            numerics.time_stepper,
            self.round.precision,
            numerics.chosen_step_rule,
            physics.diffusivity,
        )
        initial_scalar = project(self.initial_scalar, transport.space)
        weight = self.round.weight_factor * control.weight
        return MixingCost(basis, transport, initial_scalar, gram, weight, MAX_TIME_STEPS)

    def objective_on(self, comm: MPI.Intracomm) -> ReducedCost:
        """With a finite difference for each rank, those are shared out in place of the mesh."""
        search = self.case.search
        adjoint, exact = _ADJOINTS[search.gradient], search.gradient == "adjoint"
        rule = GradientRule(adjoint, differenced(self.case), search.increment, exact)
        if comm.size <= len(rule.differenced):
            return ReducedCost(self.cost_on(MPI.COMM_SELF), rule, peers=comm)
        return ReducedCost(self.cost_on(comm), rule)
