"""The cost of a channel, whose dye comes from the inlets and is measured at the outlets."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import SuperLU

from stokesmix.common import Array, Mask, refused
from stokesmix.flow.models.protocol import FlowModel
from stokesmix.flow.openings import Openings
from stokesmix.objective.cost import Evaluation, MixingCost
from stokesmix.objective.measures.outlet import Outlet, Passage
from stokesmix.objective.measures.protocol import Measure
from stokesmix.objective.repeating_state import RepeatingState
from stokesmix.timeline import Timeline
from stokesmix.transport.solver import Trajectory, Transport
from stokesmix.transport.stepping.schedule import Schedule

_ROUNDING = 1e-13  # of the dye, in one period
_MOST_IMBALANCE = 0.01  # of the unmixed deviation


@dataclass(frozen=True)
class Course:
    tolerance: float
    """Of a solve for the state that repeats."""
    steady_time: float | None
    """Is given to follow the start-up, from the steady state that repeats after that time."""


@dataclass(frozen=True, eq=False)
class _Carried(Trajectory):
    passage: Passage
    factors: SuperLU | None


class ChannelCost(MixingCost):
    """It has neither the paper's continuous adjoint nor its linearisation."""

    def __init__(
        self,
        flow: FlowModel,
        transport: Transport,
        mix_norm: Measure,
        openings: Openings,
        outlet: Outlet,
        course: Course,
        gram: Array,
        weight: float,
        max_steps: int,
        drawn: Mask | None = None,
    ) -> None:
        super().__init__(
            flow,
            transport,
            (mix_norm, mix_norm),
            lambda x, y: openings.mean + 0 * x,
            gram,
            weight,
            max_steps,
            drawn,
        )
        self.unmixed, self._openings = openings.deviation, openings
        self.outlet = outlet
        self._repeating = RepeatingState(transport, course.tolerance)
        self._even = np.full_like(self.initial_scalar.dat.data_ro, openings.mean)
        self._start = None
        if course.steady_time:
            timeline = Timeline.steady(course.steady_time)
            with refused("the undriven channel"):
                undriven = flow.stream_function(np.zeros(len(self.gram)))[:1]
                schedule = transport.step_rule.schedule(timeline, undriven)
                self._start, _ = self._state(timeline, undriven, schedule)

    def derivative(self, evaluation: Evaluation) -> Array:
        transport, carried = self.transport, evaluation.trajectory
        assert isinstance(carried, _Carried)
        sources, final = self.outlet.sources(carried.passage), 0 * self._even
        if self._start is None:
            # What the dye at the start does to the cost, in this period and through all later ones.
            with refused("the adjoint of a control"):
                final = self._repeating.solve(
                    lambda rho: transport.transposed(carried, rho),
                    transport.transposed(carried, final, sources),
                    carried.factors,
                    transposed=True,
                )
        sensitivity = transport.backward(carried, final, sources)
        sensitivity += self.outlet.by_flow(carried.passage, len(sensitivity))
        return self._by_coefficients(evaluation, sensitivity)

    def undriven(self) -> Evaluation:
        return self.evaluate(np.zeros(len(self.gram)))

    def warnings(self, evaluation: Evaluation) -> list[str]:
        assert isinstance(evaluation.trajectory, _Carried)
        passage, found = evaluation.trajectory.passage, super().warnings(evaluation)
        imbalance = abs(self.outlet.dye_gained(passage))
        if self._start is None and imbalance > _MOST_IMBALANCE * self.unmixed > 0:
            found.append(
                f"the dye that leaves differs from what enters by {imbalance / self.unmixed:.1%} "
                "of its deviation. Lower numerics.state_tolerance or numerics.storage_interval."
            )
        if (drawn_in := self.outlet.drawn_in(passage)) > _MOST_IMBALANCE:
            found.append(
                f"an outlet draws in {drawn_in:.2g} times the inlets' flow for good. That fluid is "
                "taken to be fully mixed, as from a reservoir that all outlets share."
            )
        return found

    def _measured(self, stream_function: Array, schedule: Schedule) -> tuple[Trajectory, float]:
        start, factors = self._start, None
        if start is None:
            start, factors = self._state(self.flow.timeline, stream_function, schedule)
        samples: list[Array] = []
        trajectory = self.transport.watched(
            start,
            stream_function,
            schedule,
            lambda scalar: samples.append(self.outlet.sample(scalar)),
        )
        passage = self.outlet.passage(trajectory, samples)
        return _Carried(**vars(trajectory), passage=passage, factors=factors), self.outlet(passage)

    def _state(
        self, timeline: Timeline, stream_function: Array, schedule: Schedule
    ) -> tuple[Array, SuperLU | None]:
        """The dye that repeats. Each solve starts from the even dye, so a restart has its bits."""

        def after_a_period(scalar: Array) -> Array:
            return self.transport.watched(scalar, stream_function, schedule, None).values()

        even, size = self._even, np.abs(self._openings.dye).max() or 1.0
        from_even = after_a_period(even)
        factors = self._repeating.factorised(timeline, stream_function)
        change = self._repeating.solve(
            lambda x: (after_a_period(even + size * x) - from_even) / size,
            from_even - even,
            factors,
            least=_ROUNDING * size,
        )
        return even + change, factors
