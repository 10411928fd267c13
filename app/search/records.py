"""The state of a search as plain values: all that a checkpoint has to hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import inf
from typing import Literal

from stokesmix.common import Array, Guess

RunKey = tuple[int, int, str]
"""The round, the start and the method."""
RunStatus = Literal["waiting", "running", "converged", "max_iterations", "stalled", "abandoned"]

LAP = 100
"""The iterations over which a run's pace is taken."""
Memory = Mapping[str, Array]
"""What a method carries between iterations, such as its last direction."""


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
    memory: Memory = field(default_factory=dict)
    solves: int = 0
    """The transport solves of this run so far."""
    work: int = 0
    """Their unknowns times stages."""
    lap_costs: tuple[float, ...] = ()
    """The costs at the last two iterations that were multiples of `LAP`, if they are known."""
    guess: Guess = field(default_factory=dict)
    """What the objective starts from in the next step. It is large, so a finished run has none."""


@dataclass(frozen=True, eq=False)
class Run:
    """One start, with one method, in one round. Rounds and starts count from 0."""

    round: int
    start: int
    method: str
    origin: Array
    status: RunStatus = "waiting"
    ranks: int = 0
    latest: Iterate | None = None
    proposer: str = ""
    """The name of what proposed its start."""
    ancestors: tuple[int, ...] = ()
    """The starts of the first round that it stems from."""
    screening_work: int = 0
    """Its share of the work on the round's candidates."""
    inherited: Memory = field(default_factory=dict)
    """Its method's memory in the round before, until it has an iterate of its own."""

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
    def cost(self) -> float:
        return self.latest.cost if self.latest else inf

    @property
    def work(self) -> int:
        return self.screening_work + (self.latest.work if self.latest else 0)

    def with_status(self, status: RunStatus) -> "Run":
        run = replace(self, status=status)
        if run.finished and run.latest and run.latest.guess:
            return replace(run, latest=replace(run.latest, guess={}))
        return run

    def goes_on(self, pause_at: float) -> bool:
        """Whether it has work left before that iteration."""
        return not self.finished and self.iterations < pause_at
