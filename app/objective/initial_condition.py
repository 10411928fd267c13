"""Where the dye starts: at given values, or at those that one period carries onto themselves."""

from dataclasses import dataclass
from typing import Protocol

from stokesmix.common import Array, Guess
from stokesmix.objective.measures.protocol import Partials
from stokesmix.timeline import Timeline
from stokesmix.transport.solver import Trajectory
from stokesmix.transport.stepping.schedule import Schedule


class InitialDye(Protocol):
    """Of one evaluation. Its methods are collective."""

    @property
    def values(self) -> Array:
        """At this rank's own nodes."""

    def shortfall(self, trajectory: Trajectory) -> float:
        """What half the measure's square lacks, if these values are known only roughly."""

    def closer_guess(self) -> Guess:
        """One that has them solved to the full tolerance. It is empty if they are."""

    def final_adjoint(self, trajectory: Trajectory, partials: Partials) -> Array:
        """Where the adjoint starts. If the dye at the end starts again, it counts there too."""

    def guess(self, measure: float) -> Guess:
        """For a control nearby, once the adjoint is known."""


class InitialCondition(Protocol):
    def under(
        self, timeline: Timeline, stream_function: Array, schedule: Schedule, guess: Guess
    ) -> InitialDye:
        """The dye that starts in this flow. Collective, and may raise `NoCost`."""


@dataclass(frozen=True, eq=False)
class GivenDye:
    """The same in any flow."""

    values: Array

    def under(
        self, timeline: Timeline, stream_function: Array, schedule: Schedule, guess: Guess
    ) -> InitialDye:
        return self

    def shortfall(self, trajectory: Trajectory) -> float:
        return 0.0

    def closer_guess(self) -> Guess:
        return {}

    def final_adjoint(self, trajectory: Trajectory, partials: Partials) -> Array:
        return partials.final

    def guess(self, measure: float) -> Guess:
        return {}
