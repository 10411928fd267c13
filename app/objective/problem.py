"""Puts the layers together: from a case and one of its meshes to the cost on a group of ranks."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import firedrake as fd
import numpy as np
from mpi4py import MPI

from stokesmix.case import MAX_TIME_STEPS, Case, Round
from stokesmix.case.units import working
from stokesmix.case.values.initial_state import dye_field
from stokesmix.case.whole_case import is_steady_state, schedule_span
from stokesmix.common import Array, Field, Mask, NoCost
from stokesmix.domain.buffers import Buffer, BufferedMesh, with_buffers
from stokesmix.domain.firedrake_mesh import curved_mesh
from stokesmix.domain.region import Region, region_of
from stokesmix.domain.triangulation import Triangulation
from stokesmix.domain.walls import Walls
from stokesmix.flow.forcing import mode_shapes, wall_products
from stokesmix.flow.models.backflow import (
    LEAST_PECLET,
    LEAST_VERIFIED_PECLET,
    FarEnds,
    Outflow,
    buffers_for,
    far_ends,
    longest_of,
    nodes_along,
)
from stokesmix.flow.models.buffered import BufferedFlow
from stokesmix.flow.models.choice import flow_equations
from stokesmix.flow.models.on_first_rank import OnFirstRank
from stokesmix.flow.models.protocol import FlowEquations, FlowModel, Solution
from stokesmix.flow.openings import Openings, openings_of
from stokesmix.flow.stored_times import steady_storage, storage_of
from stokesmix.flow.stream_function import stream_space
from stokesmix.objective.channel_cost import ChannelCost, Course
from stokesmix.objective.cost import MixingCost
from stokesmix.objective.effort import bounded_amplitudes, gram_matrix
from stokesmix.objective.gradient_rule import gradient_rule
from stokesmix.objective.measures.choice import measures_of
from stokesmix.objective.measures.outlet import Outlet
from stokesmix.objective.reduced_cost import ReducedCost
from stokesmix.parallel import from_root
from stokesmix.transport.cells import cell_numbers
from stokesmix.transport.open_edges import Outside
from stokesmix.transport.solver import Transport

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
    buffers: tuple[Buffer, ...] = ()

    @classmethod
    def solved(
        cls, case: Case, round_: Round, triangulation: Triangulation, comm: MPI.Intracomm
    ) -> Self:
        """For the case's own control, and all within its bounds. Collective."""
        solution = flow_equations(case, round_, triangulation).solve(comm)
        problem = cls(case, round_, triangulation, solution)
        return problem.covering(case.control.array(), bounded_amplitudes(case), comm)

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

    @cached_property
    def buffered(self) -> BufferedMesh:
        """The mesh that the dye is carried on."""
        return with_buffers(self.triangulation, self.buffers)

    @cached_property
    def far_ends(self) -> FarEnds:
        assert self.openings is not None
        return far_ends(self.openings, self.buffered)

    @property
    def rest(self) -> Array:
        """The coefficients of the undriven flow."""
        return np.zeros(len(self.case.control.modes) * self.case.control.segments)

    def at_rest(self) -> Self:
        """A channel's steady state, with no buffers yet. The same solution serves it."""
        case = self.case
        control = case.control.model_copy(update={"period": None, "segments": 1})
        physics = case.physics.model_copy(update={"final_time": None})
        steady = case.model_copy(update={"control": control, "physics": physics})
        return replace(self, case=steady, buffers=())

    def covering(
        self, control: Array | None, amplitudes: Array | float, comm: MPI.Intracomm
    ) -> Self:
        """With buffers for a control, and for all within `amplitudes` of rest too. Collective."""
        if not self.openings:
            return self
        needed = from_root(comm, lambda: self._buffers_for(control, amplitudes, LEAST_PECLET))
        buffers = longest_of([*self.buffers, *needed])
        return self if buffers == self.buffers else replace(self, buffers=buffers)

    def halved_buffers(self, comm: MPI.Intracomm) -> tuple[Buffer, ...]:
        """For the finer mesh of a verification, on which more outlets get one. Collective."""
        if not self.openings:
            return ()
        more = from_root(comm, lambda: self._buffers_for(None, 0, LEAST_VERIFIED_PECLET))
        return tuple(each.halved() for each in longest_of([*self.buffers, *more]))

    def pressure_drop(self, coefficients: Array) -> float | None:
        return self.equations.pressure_drop(self.solution, coefficients)

    def whole_flow(self, source: "Problem | None" = None) -> tuple[Array, FlowModel]:
        """All the nodes of `buffered` and the flow at them, which a finer `source` may give."""
        source = source or self
        drawn = source.equations.whole_model(source.solution)
        if not (self.openings and self.buffers):
            return drawn
        flow = BufferedFlow(drawn, Walls(self.triangulation), self.openings, self.buffered)
        return flow.nodes, flow

    def cost_on(self, comm: MPI.Intracomm, flow_of: "Problem | None" = None) -> MixingCost:
        """`flow_of` is the same problem on a mesh cut from this one, to take the flow from."""
        case, openings, walls = self.case, self.openings, Walls(self.triangulation)
        gram = comm.bcast(gram_matrix(case, wall_products(walls, mode_shapes(walls, case))))
        effort = gram, self.round.weight_factor * case.control.weight, MAX_TIME_STEPS
        space = stream_space(curved_mesh(self.buffered.triangulation, comm))
        if self.buffers or flow_of:
            flow: FlowModel = OnFirstRank(lambda: self.whole_flow(flow_of), space)
        else:
            flow = self.equations.model_on(self.solution, space)
        if not openings:
            transport = self._transport(space)
            measures = measures_of(case, transport.space, walls.area)
            return MixingCost(flow, transport, measures, self.initial_scalar, *effort)

        mesh, ends = self.buffered.triangulation, self.far_ends
        cells = cell_numbers(space.mesh(), mesh.vertices[mesh.triangles].mean(axis=1))
        drawn = cells < self.buffered.drawn_cells if self.buffers else None
        dye = walls.polynomials(ends.dye[openings.edges], self.round.degree)
        outside = Outside(mesh.wall_curves()[np.flatnonzero(openings.edges)], dye)
        transport = self._transport(space, outside, ends.still[cells] if ends.still.any() else None)
        period = min(storage_of(case, self.round, self.region).period, flow.timeline.times[-1])
        outlet = Outlet(transport, openings, walls.curves, ends.is_buffered, period)
        course = Course(
            max(self.round.state_tolerance, _ATTAINABLE[self.round.precision]),
            steady_storage(case, self.round).period if case.physics.final_time else None,
        )
        _, mix_norm = measures_of(case, transport.space, walls.area, drawn)
        return ChannelCost(flow, transport, mix_norm, openings, outlet, course, *effort, drawn)

    def objective_on(self, comm: MPI.Intracomm) -> ReducedCost:
        """With a finite difference for each rank, those are shared out in place of the mesh."""
        rule = gradient_rule(self.case)
        if comm.size <= len(rule.differenced):
            return ReducedCost(self.cost_on(MPI.COMM_SELF), rule, peers=comm)
        return ReducedCost(self.cost_on(comm), rule)

    def _transport(
        self, space: fd.FunctionSpace, outside: Outside | None = None, still: Mask | None = None
    ) -> Transport:
        numerics = self.case.numerics
        return Transport(
            space,
            self.round.degree,
            numerics.backend,
            numerics.time_stepper,
            self.round.precision,
            numerics.chosen_step_rule,
            working.diffusivity(self.case),
            outside,
            still,
        )

    def _buffers_for(
        self, control: Array | None, amplitudes: Array | float, least_peclet: float
    ) -> list[Buffer]:
        """By the steady flows, and for the control by its flow with inertia too, if it has any."""
        assert self.openings is not None
        case, walls = self.case, Walls(self.triangulation)
        steady = flow_equations(case, replace(self.round, flow="steady"), self.triangulation)
        nodes, flow = steady.whole_model(self.solution)
        along, modes = nodes_along(walls, nodes), len(case.control.modes)

        def outflow(coefficients: Array) -> Array:
            return np.diff(flow.stream_function(coefficients)[:, along])

        rest = outflow(self.rest)[:1]
        alone = np.kron(np.eye(modes) * amplitudes, np.ones(case.control.segments))
        swing = sum((np.abs(outflow(each) - rest)[0] for each in alone), 0 * rest[0])
        outflows = [Outflow(rest[0], rest, swing)]
        if control is not None:
            outflows.append(Outflow(rest[0], outflow(control), 0 * swing))
        if control is not None and self.round.has_inertia:
            nodes, flow = self.equations.whole_model(self.solution)
            along = nodes_along(walls, nodes)
            with suppress(NoCost):  # Whoever evaluates it says why.
                outflows.append(Outflow(rest[0], outflow(control.ravel()), 0 * swing))
        scales = 0.0 if is_steady_state(case) else schedule_span(case), working.diffusivity(case)
        return [
            b
            for each in outflows
            for b in buffers_for(walls, self.openings, each, *scales, least_peclet)
        ]
