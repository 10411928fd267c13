"""Shares a budget among rounds, by successive halving.

    explore   many starts, on the cheapest level
    breed     generations of survivors and their offspring
    refine    fewer and fewer runs, on finer and finer levels

A round gets its share of the work, and has as many runs as that affords.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stokesmix.flow.stored_times import storage_of
from stokesmix.inputs import limits
from stokesmix.planning.budgets import BUDGETS
from stokesmix.planning.levels import as_early, as_last, without_inertia
from stokesmix.planning.survey import Survey
from stokesmix.problem.plan import OpenPlan, Plan, Round
from stokesmix.problem.problem import Problem

_EXPLORE, _BREED, _REFINE = "explore", "breed", "refine"
_SHARES = {_EXPLORE: 0.3, _BREED: 0.4, _REFINE: 0.3}
_MOST_GENERATIONS, _REFINEMENTS = 6, 3
_RUNS_PER_PARENT = 4
_RUNS_TO_SPARE = 40  # A level that affords so many in all generations is cheap enough to breed on.
_FEWEST_ITERATIONS = 4
_LONG_RUN = 4  # times the usual iterations. By then it has converged.
_CANDIDATES = 8
_BEAM, _BEAM_STEPS = 100, 2000  # its width, and the most that it may be times the segments
_ACTIONS = 128  # of a beam, which must be able to drive each mode forward, backward or not at all
_RANGE = 1.2  # times the root mean square of a good control
# A run has converged if a step as long as the control would gain less than this share of the cost.
_GAINS = {_EXPLORE: 0.03, _BREED: 0.03, _REFINE: 0.005}


class _Draft(NamedTuple):
    """A round that has its level, and not yet its runs."""

    purpose: str
    round: Round


def planned(asked: OpenPlan, survey: Survey) -> Plan:
    """With all that was open."""
    budget, design = BUDGETS[asked.name], survey.scales.problem.design
    last = survey.levels[-1].level if asked.chooses_rounds else asked.plan.rounds[-1].level
    work = max(budget.work, budget.last_iterations * survey.iteration_work(last))
    drafts = _drafts(asked, survey, work)
    purposes = [draft.purpose for draft in drafts]
    unit = work / sum(_SHARES[purpose] for purpose in set(purposes))
    most = min(budget.runs_per_coefficient * design.size, limits.MAX_STARTS)

    rounds: list[Round] = []
    starts = 0
    for purpose, round_ in drafts:
        share = unit * _SHARES[purpose] / purposes.count(purpose)
        runs, iterations = _runs_and_iterations(asked, survey, round_, share, len(drafts) == 1)
        runs = min(runs, most)
        parents = max(2, round(runs / _RUNS_PER_PARENT)) if purpose == _BREED else runs
        if rounds:
            rounds[-1] = asked.filled(rounds[-1], keep=parents)
        starts = starts or max(2, runs // len(asked.plan.methods))
        chosen = {
            "tolerance": _tolerance(asked, survey, _GAINS[purpose]),
            "max_iterations": iterations,
            "offspring": max(0, runs - parents),
        }
        rounds.append(asked.filled(round_, **chosen))
    plan = replace(asked.plan, rounds=_with_storage_intervals(survey, rounds))
    own = {"range": _range(survey), "candidates": _CANDIDATES, "beam": _beam_width(survey)}
    return asked.filled(plan, starts=starts, **own)


def _with_storage_intervals(survey: Survey, rounds: list[Round]) -> tuple[Round, ...]:
    """A list of them in a case has no gaps."""
    if not any(each.level.storage_interval for each in rounds):
        return tuple(rounds)
    problem, region = survey.scales.problem, survey.scales.region
    intervals = (
        each.level.storage_interval or storage_of(problem, each.level, region).interval
        for each in rounds
    )
    return tuple(
        replace(each, level=replace(each.level, storage_interval=interval))
        for each, interval in zip(rounds, intervals, strict=True)
    )


def _drafts(asked: OpenPlan, survey: Survey, work: float) -> list[_Draft]:
    levels, plan = survey.useful_levels(), asked.plan
    waits = asked.chooses_rounds and survey.stokes_serves  # Inertia, for the last two rounds.
    plain = [without_inertia(survey.scales, level) if waits else level for level in levels]
    affordable = [
        _SHARES[_BREED] * work / survey.iteration_work(level) / _usual_iterations(survey)
        for level in plain[:2]
    ]
    breeding = len(affordable) - 1 if affordable[-1] >= _RUNS_TO_SPARE else 0
    generations = min(round(math.sqrt(affordable[breeding] / _RUNS_PER_PARENT)), _MOST_GENERATIONS)
    # Evenly up the ladder, to its end.
    climb = np.linspace(breeding, len(levels) - 1, _REFINEMENTS + 1)[1:]
    refining = [*dict.fromkeys(np.ceil(climb).astype(int).tolist())]

    polishes = "starts" not in asked.open_fields and plan.starts == 1
    if polishes or not ("offspring" in asked.open_fields or plan.rounds[0].offspring):
        generations = 0
    if not asked.chooses_rounds:
        refining = (refining[:1] + refining)[-max(1, min(len(plan.rounds) - 1, 2)) :]
        generations = len(plan.rounds) - 1 - len(refining)
    steps = [(_EXPLORE, 0), *[(_BREED, breeding)] * generations, *((_REFINE, n) for n in refining)]
    if polishes:
        steps = [(_REFINE, refining[0] if purpose != _REFINE else n) for purpose, n in steps]
    count = len(steps) - polishes if asked.chooses_rounds else len(plan.rounds)

    drafts = []
    for place, (purpose, index) in enumerate(steps[-count:]):
        given = plan.rounds[0 if asked.chooses_rounds else place]
        level = asked.filled(
            given.level, mesh_size=levels[index].mesh_size, degree=levels[index].degree
        )
        level = without_inertia(survey.scales, level) if waits and place < count - 2 else level
        level = (as_last if place == count - 1 else as_early)(asked, survey.scales, level)
        drafts.append(_Draft(purpose, replace(given, level=level)))
    return drafts


def _runs_and_iterations(
    asked: OpenPlan, survey: Survey, round_: Round, work: float, is_alone: bool
) -> tuple[int, int]:
    """Both grow with the root of the work, until the runs are long enough to tell their minima."""
    affordable, usual = work / survey.iteration_work(round_.level), _usual_iterations(survey)
    if "max_iterations" not in asked.open_fields:
        iterations = min(round_.max_iterations, _LONG_RUN * usual)
    elif is_alone:  # No later round goes on with them.
        iterations = round(min(3 * math.sqrt(affordable), _LONG_RUN * usual))
    else:
        iterations = round(min(1.5 * math.sqrt(affordable), usual))
    iterations = max(iterations, _FEWEST_ITERATIONS)
    return max(1, round(affordable / (iterations + 1))), iterations


def _usual_iterations(survey: Survey) -> int:
    """With more coefficients the valleys are longer."""
    return round(10 + 2.5 * math.sqrt(survey.control.size))


def _tolerance(asked: OpenPlan, survey: Survey, gain: float) -> float:
    floor, norm = asked.plan.residual_floor or 0.0, survey.scales.norm_of(survey.control)
    share = survey.cost / (floor + survey.cost) if floor and survey.cost < math.inf else 1.0
    return float(f"{gain * share / (norm or 1):.1g}")


def _range(survey: Survey) -> float:
    """With no price on effort, good controls reach their bounds."""
    if is_held_by_bounds(survey.scales.problem):
        return float(survey.scales.problem.design.bounds.max())
    return float(f"{min(_RANGE * survey.strength, limits.MAX_AMPLITUDE):.2g}")


def is_held_by_bounds(problem: Problem) -> bool:
    design = problem.design
    return (
        bool(np.isfinite(design.bounds).all()) and not problem.weight and design.budget == math.inf
    )


def _beam_width(survey: Survey) -> int:
    problem = survey.scales.problem
    has_a_model = problem.is_initial_value_problem and 3 ** len(problem.modes) <= _ACTIONS
    return min(_BEAM, _BEAM_STEPS // problem.design.segments) if has_a_model else 0
