"""The rounds that a plan adds at its end: on a finer level, or with inertia."""

import math
from collections.abc import Sequence
from dataclasses import replace

from stokesmix.flow.scales import Scales
from stokesmix.planning.budgets import BUDGETS
from stokesmix.planning.levels import ladder
from stokesmix.planning.survey import EXPENSIVE, charged, relative_work
from stokesmix.problem.discretisation import Discretisation, Flow
from stokesmix.problem.plan import OpenPlan, Plan

ACCURACY = 0.01
"""Of the cost on the last mesh, against the verified one."""
_SHARE = 0.05  # of the budget, for an added round
_FEWEST_ITERATIONS, _MOST_ITERATIONS = 2, 30  # One alone would hardly move the control.
_ITERATIONS_TO_RANK = 10  # Runs that share a round get at least so many each.
_ORDER, _BY_DEGREE = 3, 0.4
_AIM = 0.7 * ACCURACY  # A round that falls short costs another, and its verification.
# With a gap this large the search has fitted the mesh's own diffusion, and is largely to do again.
_FAR_OUT, _SHARE_IF_FAR_OUT = 0.1, 1.0
_ITERATIONS_WITH_INERTIA = 10


def refined(asked: OpenPlan, plan: Plan, scales: Scales, gap: float, work: float) -> Plan | str:
    """With one more round, or why there is none.

    Its result is `gap` from the verified cost, and a cost with its gradient took that `work`.
    """
    last, budget = plan.rounds[-1], BUDGETS[asked.name].work
    if not asked.chooses_rounds:
        return "the case fixes its rounds. Add a finer one, or leave them to the plan"
    finer = [level for level in ladder(asked, scales) if _is_finer(level, last.level)]
    if not finer:
        return "the plan has no finer mesh or degree. Append a finer mesh in a restart"
    closing = (n for n, each in enumerate(finer) if gap * _gap_left(last.level, each) <= _AIM)
    levels = finer[: next(closing, len(finer)) + 1]
    share = _SHARE_IF_FAR_OUT if gap > _FAR_OUT else _SHARE
    # Short of closing the gap, only a search that is far out gains enough from a finer level.
    for level in reversed(levels if gap > _FAR_OUT else levels[-1:]):
        each = charged(scales, work) * relative_work(scales, level, last.level)
        affordable = share * budget / (each or 1)
        if each <= EXPENSIVE * budget and round(affordable) >= _FEWEST_ITERATIONS:
            break
    else:
        longer = "use a longer plan, or " * (asked.name != "thorough")
        return f"a fine enough mesh would take too long. For one, {longer}append it in a restart"
    runs = min(math.floor(affordable / _ITERATIONS_TO_RANK), plan.runs_in(len(plan.rounds) - 1))
    last = asked.filled(last, keep=max(1, runs))
    iterations = max(_FEWEST_ITERATIONS, min(round(affordable / last.keep), _MOST_ITERATIONS))
    level = replace(last.level, mesh_size=level.mesh_size, degree=level.degree)
    added = replace(last, level=level, max_iterations=iterations, offspring=0)
    return replace(plan, rounds=(*plan.rounds[:-1], last, added))


def with_inertia_added(plan: Plan, flows: Sequence[Flow]) -> Plan:
    """With its last round once more, under Navier–Stokes. `flows` are those of its rounds."""
    last = plan.rounds[-1]
    rounds = [
        replace(each, level=replace(each.level, flow=flow))
        for each, flow in zip(plan.rounds, flows, strict=True)
    ]
    iterations = max(last.max_iterations, _ITERATIONS_WITH_INERTIA)
    added = replace(last, level=last.level.with_inertia(), max_iterations=iterations, offspring=0)
    return replace(plan, rounds=(*rounds, added))


def _gap_left(level: Discretisation, finer: Discretisation) -> float:
    """The share of it that is likely to remain."""
    by_size = (finer.mesh_size / level.mesh_size) ** _ORDER
    return by_size * _BY_DEGREE ** (finer.degree - level.degree)


def _is_finer(level: Discretisation, other: Discretisation) -> bool:
    return (-level.mesh_size, level.degree) > (-other.mesh_size, other.degree)
