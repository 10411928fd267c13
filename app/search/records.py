"""The state of a search as plain values: all that a checkpoint has to hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Literal

from stokesmix.common import Array

RunKey = tuple[int, int, str]
"""The round, the start and the method."""
RunStatus = Literal["waiting", "running", "converged", "max_iterations", "stalled", "abandoned"]

LAP = 100
"""The iterations over which a run's pace is taken."""
SIFTING = 1
"""The iteration at which the drafts of blends are compared."""
JUDGED = "judged_cost"
"""Among the measures of a run's last iterate: its cost on the mesh of the judging round."""


@dataclass(frozen=True, eq=False)
class Iterate:
    """An accepted point, with everything that a method needs to go on from it."""

    iteration: int
    coefficients: Array
    cost: float
    gradient: Array
    """The Riesz coefficients G⁻¹b."""
    residual: float
    """‖DJ‖ over the size of the cost, which the tolerance bounds."""
    step_length: float
    """The distance from the previous point, in the inner product's norm."""
    cost_evaluations: int
    gradient_evaluations: int
    measures: Mapping[str, float] = field(default_factory=dict)
    """What the objective reports beside the cost."""
    memory: Mapping[str, Array] = field(default_factory=dict)
    """What the method carries between iterations, such as its last direction."""
    solves: int = 0
    """The objective's own count of its work for this run."""
    lap_costs: tuple[float, ...] = ()
    """The costs at the last two iterations that were multiples of `LAP`, if they are known."""


@dataclass(frozen=True, eq=False)
class Run:
    """One start, with one method, in one round of the relay. Rounds and starts count from 0."""

    round: int
    start: int
    method: str
    origin: Array
    status: RunStatus = "waiting"
    ranks: int = 0
    latest: Iterate | None = None

    @property
    def key(self) -> RunKey:
        return self.round, self.start, self.method

    @property
    def finished(self) -> bool:
        return self.status not in ("waiting", "running")

    @property
    def iterations(self) -> int:
        return self.latest.iteration if self.latest else 0

    @property
    def standing(self) -> tuple[float, float]:
        """The runs of a round rank by this, from the least."""
        return (
            (self.latest.measures.get(JUDGED, inf), self.latest.cost) if self.latest else (inf, inf)
        )

    def goes_on(self, pause_at: float) -> bool:
        """Whether it has work left before that iteration."""
        return not self.finished and self.iterations < pause_at
