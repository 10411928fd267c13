"""Puts the layers together: from a case and one of its meshes to the cost on a group of ranks."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

from mpi4py import MPI

from app.case import MAX_TIME_STEPS, Case, Round
from app.case.units import working
from app.case.values.initial_state import dye_field
from app.common import Field
from app.domain.firedrake_mesh import curved_mesh
from app.domain.region import Region, region_of
from app.domain.triangulation import Triangulation
from app.domain.walls import Walls
from app.flow.forcing import mode_shapes, wall_products
from app.flow.models.choice import flow_equations
from app.flow.models.protocol import FlowEquations, Solution
from app.flow.openings import Openings, openings_of
from app.flow.stored_times import steady_storage, storage_of
from app.flow.stream_function import stream_space
from app.objective.channel_cost import ChannelCost, Course
from app.objective.cost import MixingCost
from app.objective.effort import gram_matrix
from app.objective.gradient_rule import gradient_rule
from app.objective.measures.choice import measures_of
from app.objective.reduced_cost import ReducedCost
from app.transport.open_edges import Outside
from app.transport.solver import Transport

_ATTAINABLE = {"double": 0.0, "single": 1e-6}
"""The least tolerance of a channel's state that rounding leaves a meaning to."""


@dataclass(frozen=True, eq=False)
class Problem:
    """One round of a case with its flow solved. It holds plain arrays and no communicator."""

    case: Case
    round: Round
    triangulation: Triangulation
    solution: Solution
    """Of the `equations`."""

    @classmethod
    def solved(
        cls, case: Case, round_: Round, triangulation: Triangulation, comm: MPI.Intracomm
    ) -> Self:
        """Collective."""
        solution = flow_equations(case, round_, triangulation).solve(comm)
        return cls(case, round_, triangulation, solution)

    @property
    def equations(self) -> FlowEquations:
        return flow_equations(self.case, self.round, self.triangulation)

    @property
    def region(self) -> Region:
        return region_of(self.triangulation)

    @property
    def initial_scalar(self) -> Field:
        return dye_field(self.case.physics.initial_scalar, self.region)

    @cached_property
    def openings(self) -> Openings | None:
        return openings_of(Walls(self.triangulation), self.case)

    def cost_on(self, comm: MPI.Intracomm) -> MixingCost:
        case, numerics, openings = self.case, self.case.numerics, self.openings
        walls = Walls(self.triangulation)
        gram = comm.bcast(gram_matrix(case, wall_products(walls, mode_shapes(walls, case))))
        space, outside = stream_space(curved_mesh(self.triangulation, comm)), None
        if openings:
            dye = walls.polynomials(openings.dye[openings.edges], self.round.degree)
            outside = Outside(walls.curves[openings.edges], dye)
        flow = self.equations.model_on(self.solution, space)
        transport = Transport(
            space,
            self.round.degree,
            numerics.backend,
            numerics.time_stepper,
            self.round.precision,
            numerics.chosen_step_rule,
            working.diffusivity(case),
            outside,
        )
        effort = gram, self.round.weight_factor * case.control.weight, MAX_TIME_STEPS
        measures = measures_of(case, transport.space, walls.area)
        if not openings:
            return MixingCost(flow, transport, measures, self.initial_scalar, *effort)
        course = Course(
            storage_of(case, self.round, self.region).period,
            max(self.round.state_tolerance, _ATTAINABLE[self.round.precision]),
            steady_storage(case, self.round).period if case.physics.final_time else None,
        )
        return ChannelCost(flow, transport, measures[1], openings, course, *effort)

    def objective_on(self, comm: MPI.Intracomm) -> ReducedCost:
        """With a finite difference for each rank, those are shared out in place of the mesh."""
        rule = gradient_rule(self.case)
        if comm.size <= len(rule.differenced):
            return ReducedCost(self.cost_on(MPI.COMM_SELF), rule, peers=comm)
        return ReducedCost(self.cost_on(comm), rule)
