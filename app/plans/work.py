"""What a plan may spend, and on what.

Work is counted from cells, stages and solves, in the seconds that one core of a fixed processor
would take for them. No clock is read, so a plan is the same on any machine.
"""

from dataclasses import dataclass

from stokesmix.case import Case, Round
from stokesmix.forecast.job_needs import solve_counts
from stokesmix.forecast.round_needs import forecast
from stokesmix.plans.evidence import Evidence

_SLACK = 1.25  # times the stages of the forecast, which the allowances leave room for
_IN_A_CHANNEL = 0.6  # Its forecast allows for the slowest convergence of the state that repeats.


@dataclass(frozen=True)
class Allowance:
    work: float
    """Of the whole search."""
    last_iterations: int
    """A dear case may spend as much as this many iterations on its last mesh."""
    dearest_iteration: float
    """No mesh is chosen on which an iteration takes more."""
    runs_per_coefficient: int
    """More random starts, or more blends, would only find the same minima again."""
    stretch: float = 2.8
    """The most that its work is multiplied by, where blends are cheap."""
    breadth: int = 1
    """Multiplies the most runs of the rounds after the blends, and at most long blends' work."""
    well_mixed: float = 1.0
    """Multiplies its work in a mixer that mixes well, whose best minimum takes blends to find."""


_ALLOWANCES = {
    "quick": Allowance(25, 10, 2.5, 10, stretch=1.4),
    "standard": Allowance(75, 25, 20, 56, well_mixed=2.4),
    "thorough": Allowance(750, 200, 200, 300, breadth=3),
}


def allowance_of(case: Case) -> Allowance:
    return _ALLOWANCES[case.search.plan]


def cost_work(evidence: Evidence, round_: Round) -> float:
    case = evidence.case
    seconds = forecast(case, evidence.scales, round_, evidence.usual_control).cost_seconds
    if evidence.stages_over_forecast > _SLACK:
        seconds *= evidence.stages_over_forecast
    return seconds * (_IN_A_CHANNEL if case.domain.inlets else 1)


def iteration_work(evidence: Evidence, round_: Round) -> float:
    """The mean over the case's methods."""
    methods, solves = evidence.case.search.methods, solve_counts(evidence.case)[1]
    return cost_work(evidence, round_) * sum(solves[name] for name in methods) / len(methods)
