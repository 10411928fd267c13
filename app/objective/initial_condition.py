"""Where the dye starts: at given values, or at those that one period carries onto themselves."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from stokesmix.common import Array, refused
from stokesmix.flow.openings import Openings
from stokesmix.objective.measures.protocol import Partials
from stokesmix.objective.periodic_state import PeriodicState
from stokesmix.timeline import Timeline
from stokesmix.transport.solver import Trajectory, Transport
from stokesmix.transport.stepping.schedule import Schedule

_ROUNDING = 1e-13  # of the dye, in one period


@dataclass(frozen=True, eq=False)
class InitialDye:
    values: Array
    """At this rank's own nodes."""
    final_adjoint: Callable[[Trajectory, Partials], Array]
    """Where the adjoint starts. If the dye at the end is that of the next start, it counts too."""


def given_dye(values: Array) -> InitialDye:
    return InitialDye(values, lambda _, partials: partials.final)


class InitialCondition(Protocol):
    def under(self, timeline: Timeline, stream_function: Array, schedule: Schedule) -> InitialDye:
        """The dye that starts in this flow. Collective, and may raise `NoCost`."""


@dataclass(frozen=True, eq=False)
class GivenDye:
    values: Array

    def under(self, timeline: Timeline, stream_function: Array, schedule: Schedule) -> InitialDye:
        return given_dye(self.values)


class PeriodicDye:
    """Each solve begins with the evenly mixed dye, so a restart has the same bits."""

    def __init__(self, transport: Transport, openings: Openings, tolerance: float) -> None:
        self._transport, self._state = transport, PeriodicState(transport, tolerance)
        self._even = np.full(self._state.size, openings.mean)
        self._size = np.abs(openings.dye).max() or 1.0

    def under(self, timeline: Timeline, stream_function: Array, schedule: Schedule) -> InitialDye:
        transport, state, even, size = self._transport, self._state, self._even, self._size

        def after_a_period(scalar: Array) -> Array:
            return transport.forward(scalar, stream_function, schedule).values()

        from_even, factors = after_a_period(even), state.factorised(timeline, stream_function)
        change = state.solve(
            lambda x: (after_a_period(even + size * x) - from_even) / size,
            from_even - even,
            factors,
            least=_ROUNDING * size,
        )

        def final_adjoint(trajectory: Trajectory, partials: Partials) -> Array:
            with refused("the adjoint of a control"):
                return partials.final + state.solve(
                    lambda rho: transport.transposed(trajectory, rho),
                    transport.transposed(trajectory, partials.final, partials.sources),
                    factors,
                    transposed=True,
                )

        return InitialDye(even + change, final_adjoint)
