"""Puts the layers together: from a problem and a level to the cost on a group of ranks."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypedDict

import firedrake as fd
import numpy as np
from mpi4py import MPI

from stokesmix.common import Array, Field, Indices, Mask, NoCost, refused
from stokesmix.domain.buffers import Buffer, BufferedMesh, with_buffers
from stokesmix.domain.firedrake_mesh import curved_mesh
from stokesmix.domain.region import Region, region_of
from stokesmix.domain.triangulation import Triangulation
from stokesmix.domain.walls import Walls
from stokesmix.flow.forcing import mode_shapes, wall_products
from stokesmix.flow.layering import layers_of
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
from stokesmix.flow.models.mapped import in_more_layers
from stokesmix.flow.models.on_first_rank import OnFirstRank
from stokesmix.flow.models.protocol import FlowEquations, FlowModel, Solution
from stokesmix.flow.openings import Openings, openings_of
from stokesmix.flow.stored_times import steady_storage, storage_of
from stokesmix.flow.stream_function import stream_space
from stokesmix.layers import Layers
from stokesmix.objective.cost import MixingCost
from stokesmix.objective.gradient_rule import gradient_rule
from stokesmix.objective.initial_condition import GivenDye, InitialCondition
from stokesmix.objective.measures.choice import mix_norm_of, norm_of
from stokesmix.objective.measures.final_time import AtFinalTime
from stokesmix.objective.measures.lost_variance import WithLostVariance
from stokesmix.objective.measures.outlet import Outlet
from stokesmix.objective.measures.protocol import Measure, Norm
from stokesmix.objective.paper_derivatives import PaperCost
from stokesmix.objective.periodic_dye import PeriodicDye
from stokesmix.parallel import from_root
from stokesmix.problem.discretisation import Discretisation
from stokesmix.problem.fields import dye_field
from stokesmix.problem.problem import Problem
from stokesmix.stack.internals import owned_cell_count
from stokesmix.timeline import Timeline
from stokesmix.transport.cells import cell_numbers
from stokesmix.transport.diffusion import TOLERANCE
from stokesmix.transport.open_edges import Outside
from stokesmix.transport.projection import project
from stokesmix.transport.solver import Transport

_ATTAINABLE = {"double": 0.0, "single": 1e-6}
"""The least tolerance of a channel's state that rounding leaves a meaning to."""
_ROUGHEST_SERIES = 1e-4
_SINGLE_ROUNDING = 4e-7  # of the measure, over the largest dye


class _Dye(TypedDict):
    """The parts of a `MixingCost` that carry the dye and measure it."""

    transport: Transport
    start: InitialCondition
    measure: Measure
    mix_norm: Norm
    drawn: Indices


@dataclass(frozen=True, eq=False)
class DiscreteProblem:
    """A problem on one level, with its flow solved. It holds plain arrays and no communicator."""

    problem: Problem
    level: Discretisation
    triangulation: Triangulation
    solution: Solution
    """Of the `equations`."""
    buffers: tuple[Buffer, ...] = ()
    weight_factor: float = 1.0
    lost_variance_factor: float = 0.0
    """Adds so much of the variance that the mesh loses to the square of a chamber's mix-norm."""

    @classmethod
    def solved(
        cls,
        problem: Problem,
        level: Discretisation,
        triangulation: Triangulation,
        comm: MPI.Intracomm,
        control: Array | None = None,
    ) -> Self:
        """For that control, and for all within the bounds. Collective."""
        solution = flow_equations(problem, level, triangulation).solve(comm)
        bounded = np.nan_to_num(problem.design.bounds, posinf=0)
        return cls(problem, level, triangulation, solution).covering(control, bounded, comm)

    @property
    def equations(self) -> FlowEquations:
        return flow_equations(self.problem, self.level, self.triangulation)

    @property
    def region(self) -> Region:
        return region_of(self.triangulation)

    @property
    def layers(self) -> Layers:
        return layers_of(self.problem, self.level)

    @property
    def initial_scalar(self) -> Field:
        return dye_field(self.problem.initial_scalar, self.region)

    @cached_property
    def openings(self) -> Openings | None:
        return openings_of(Walls(self.triangulation), self.problem)

    @cached_property
    def buffered(self) -> BufferedMesh:
        """The mesh that the dye is carried on."""
        return with_buffers(self.triangulation, self.buffers)

    @cached_property
    def far_ends(self) -> FarEnds:
        assert self.openings is not None
        return far_ends(self.openings, self.buffered)

    def at_rest(self) -> Self:
        """A channel's steady state, with no buffers yet. The same solution serves it."""
        return replace(self, problem=self.problem.steady(), buffers=())

    def in_cheapest_precision(self) -> Self:
        """Single, if its rounding is within the tolerance of a channel's state anyway."""
        if not (openings := self.openings):
            return self
        rounding = _SINGLE_ROUNDING * np.abs(openings.dye).max()
        is_as_good = self.level.state_tolerance * openings.deviation >= rounding
        return self._in_single_precision() if is_as_good else self

    def with_lost_variance(self, factor: float) -> Self:
        """Rounding is nothing beside what that correction leaves, so the precision is single."""
        return replace(self._in_single_precision(), lost_variance_factor=factor)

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

    def whole_flow(self, source: "DiscreteProblem | None" = None) -> tuple[Array, FlowModel]:
        """All the nodes of `buffered` and the flow at them, which another `source` may give."""
        source = source or self
        drawn = source.equations.whole_model(source.solution)
        if source.layers != self.layers:
            drawn = in_more_layers(drawn, source.layers, self.layers)
        if not (self.openings and self.buffers):
            return drawn
        flow = BufferedFlow(
            drawn, Walls(self.triangulation), self.openings, self.buffered, self.layers
        )
        return flow.nodes, flow

    def cost_on(self, comm: MPI.Intracomm, flow_of: "DiscreteProblem | None" = None) -> MixingCost:
        """The flow may be another problem's: on a mesh cut from this one, or with fewer layers."""
        problem, walls = self.problem, Walls(self.triangulation)
        gram = problem.design.gram(wall_products(walls, mode_shapes(walls, problem)))
        space = stream_space(curved_mesh(self.buffered.triangulation, comm))
        if self.buffers or flow_of:
            flow: FlowModel = OnFirstRank(
                lambda: self.whole_flow(flow_of), space, self.layers.fields
            )
        else:
            flow = self.equations.model_on(self.solution, space)
        dye = self._in_a_channel(space, flow) if self.openings else self._in_a_chamber(space)
        weight = self.weight_factor * problem.weight
        return MixingCost(flow=flow, gram=comm.bcast(gram), weight=weight, **dye)

    def objective_on(self, comm: MPI.Intracomm) -> PaperCost:
        """With a finite difference for each rank, those are shared out in place of the mesh."""
        rule = gradient_rule(self.problem, self.level)
        if comm.size <= len(rule.differenced):
            return PaperCost(self.cost_on(MPI.COMM_SELF), rule, peers=comm)
        return PaperCost(self.cost_on(comm), rule)

    def _in_single_precision(self) -> Self:
        """Where it can be had."""
        if self.level.backend != "kernel" or self.level.gradient != "adjoint":
            return self
        return replace(self, level=replace(self.level, precision="single"))

    def _in_a_chamber(self, space: fd.FunctionSpace) -> _Dye:
        """The dye is given, and a norm of it is taken at the end."""
        transport, dye = self._transport(space), self.initial_scalar
        mix_norm = mix_norm_of(self.problem, transport.space, Walls(self.triangulation).area)
        projected = project(dye, transport.space)
        if self.lost_variance_factor:
            mix_norm = WithLostVariance(mix_norm, self.lost_variance_factor, dye, projected)
        norm = norm_of(self.problem.measure, transport.space, self.layers, mix_norm)
        return _Dye(
            transport=transport,
            start=GivenDye(self.layers.spread(projected.dat.data_ro)),
            measure=AtFinalTime(norm, dye, projected),
            mix_norm=mix_norm,
            drawn=np.arange(owned_cell_count(space.mesh())),
        )

    def _in_a_channel(self, space: fd.FunctionSpace, flow: FlowModel) -> _Dye:
        """The dye is periodic, or starts from its undriven state. It is measured as it leaves."""
        problem, level, openings, ends = self.problem, self.level, self.openings, self.far_ends
        assert openings is not None
        walls, mesh = Walls(self.triangulation), self.buffered.triangulation
        cells = cell_numbers(space.mesh(), mesh.vertices[mesh.triangles].mean(axis=1))
        is_drawn = cells < self.buffered.drawn_cells
        dye = walls.polynomials(ends.dye[openings.edges], level.degree)
        outside = Outside(mesh.wall_curves()[np.flatnonzero(openings.edges)], dye)
        transport = self._transport(space, outside, ends.still[cells] if ends.still.any() else None)
        tolerance = max(level.state_tolerance, _ATTAINABLE[level.precision])
        start: InitialCondition = PeriodicDye(transport, openings, cells, tolerance)
        if problem.final_time:
            steady = Timeline.steady(steady_storage(problem, level).period)
            with refused("the undriven channel"):
                undriven = flow.stream_function(problem.design.rest)[:1]
                schedule = transport.step_rule.schedule(steady, undriven)
                start = GivenDye(start.under(steady, undriven, schedule, {}).values)
        period = min(storage_of(problem, level, self.region).period, flow.timeline.times[-1])
        outlets = openings, walls.curves, ends.is_buffered
        in_norm = is_drawn if self.buffers else None
        return _Dye(
            transport=transport,
            start=start,
            measure=Outlet(transport, *outlets, period, is_periodic=not problem.final_time),
            mix_norm=mix_norm_of(problem, transport.space, walls.area, in_norm),
            drawn=np.flatnonzero(is_drawn[: owned_cell_count(space.mesh())]),
        )

    def _transport(
        self, space: fd.FunctionSpace, outside: Outside | None = None, still: Mask | None = None
    ) -> Transport:
        level = self.level
        scheme = level.degree, level.backend, level.time_stepper, level.precision, level.step_rule
        # Diffusion need be no more exact than the periodic state that it leads to.
        series = (
            min(max(TOLERANCE, level.state_tolerance), _ROUGHEST_SERIES) if outside else TOLERANCE
        )
        return Transport(
            space, *scheme, self.problem.diffusivity, outside, still, self.layers, series
        )

    def _buffers_for(
        self, control: Array | None, amplitudes: Array | float, least_peclet: float
    ) -> list[Buffer]:
        """By the steady flows with no lag, and by the control's flow with inertia if it has any."""
        assert self.openings is not None
        problem, walls = self.problem.prompt(), Walls(self.triangulation)
        steady = flow_equations(problem, replace(self.level, flow="steady"), self.triangulation)
        nodes, flow = steady.whole_model(self.solution)
        along, modes = nodes_along(walls, nodes), len(problem.modes)

        def outflow(coefficients: Array) -> Array:
            return np.diff(flow.stream_function(coefficients)[:, along])

        rest = outflow(problem.design.rest)[:1]
        alone = np.kron(np.eye(modes) * amplitudes, np.ones(problem.design.segments))
        swing = sum((np.abs(outflow(each) - rest)[0] for each in alone), 0 * rest[0])
        outflows = [Outflow(rest[0], rest, swing)]
        if control is not None:
            outflows.append(Outflow(rest[0], outflow(control), 0 * swing))
        if control is not None and self.level.has_inertia:
            nodes, flow = self.equations.whole_model(self.solution)
            along = nodes_along(walls, nodes)
            with suppress(NoCost):  # Whoever evaluates it says why.
                outflows.append(Outflow(rest[0], outflow(control.ravel()), 0 * swing))
        scales = 0.0 if problem.is_steady else problem.span, problem.diffusivity
        return [
            b
            for each in outflows
            for b in buffers_for(walls, self.openings, each, *scales, least_peclet)
        ]
