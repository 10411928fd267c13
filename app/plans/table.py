"""Shares a plan's work among its rounds, and gives the keys that this stands for."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from app.case import Case, Round
from app.case.open_keys import chooses_the_rounds, keys_to_choose, settled
from app.case.round_keys import FLOW_KEY, PER_MESH_KEYS, RANGE_KEY, SIZES_KEY, KeyName
from app.case.sections import bound_of
from app.flow.stored_times import storage_of
from app.inputs import limits
from app.plans.evidence import Evidence, norm_of
from app.plans.legs import Leg, Purpose, legs_of
from app.plans.work import allowance_of, cost_work, iteration_work

_SHARES = {
    Purpose.SCREEN: 0.25,
    Purpose.BLEND: 0.45,
    Purpose.NARROW: 0.1,
    Purpose.ADAPT: 0.25,
    Purpose.POLISH: 0.15,
    Purpose.FINISH: 0.05,
}
_WITH_NO_BLENDS = {Purpose.SCREEN: 0.35, Purpose.NARROW: 0.2}
_FEW_COEFFICIENTS = 10
# Each for few coefficients, and for more. With few, the best minimum need not grow out of the best
# one for a large weight, so the starts are stronger and the weight is nearer the true one.
_RANGES = 1.3, 0.6  # of a good control's root mean square
_WEIGHT_FACTORS = 2.0, 4.0
_ITERATIONS = 15, 25

_FEWEST_ITERATIONS, _MOST_ITERATIONS = 10, 400
_TO_CONVERGE = 40  # iterations, and one more for each coefficient
_FEWEST_LAST_ITERATIONS = 4
_FEWEST_STARTS = 4
_FEWEST_BLENDS, _MANY_BLENDS = 30, 40
_MOST_GENERATIONS = 4
_BLENDS_PER_PARENT = 4
_MOST_NARROWED, _MOST_POLISHED, _MOST_FINALISTS = 16, 4, 2
# Blends pay most by the hundred. Where they take less work each than this, a plan makes more.
_CHEAP_BLEND = 0.9
_MOST_STRETCH = 2.8
_JUDGING = 0.35  # of the work of a run in the first round, at most
# A run has converged if a step as long as the control would gain less than this share of the cost.
_GAINS = {"early": 0.03, "late": 0.005}


def planned(evidence: Evidence) -> Case:
    """The case with all its keys."""
    coarsely = _blends(evidence, coarsely=False) < _MANY_BLENDS
    blends = _blends(evidence, coarsely=coarsely)
    generations = round(math.sqrt(blends / _BLENDS_PER_PARENT)) * (blends >= _FEWEST_BLENDS)
    legs = legs_of(evidence, min(generations, _MOST_GENERATIONS), blends_coarsely=coarsely)
    judge = _judge(evidence, legs)
    rounds, starts = _filled(evidence, legs, judge)
    keys = {RANGE_KEY: _range(evidence), ("search", "starts"): starts, ("search", "judge"): judge}
    return with_rounds(evidence, rounds, keys)


def with_rounds(evidence: Evidence, rounds: Sequence[Round], keys: dict[KeyName, Any]) -> Case:
    """Of these rounds and other keys, the case takes what it has left open."""
    case = evidence.case
    if any(each.storage_interval for each in rounds):
        intervals = [r.storage_interval or _usual_interval(evidence, r) for r in rounds]
        rounds = [replace(r, storage_interval=t) for r, t in zip(rounds, intervals, strict=True)]
    fields = PER_MESH_KEYS | {SIZES_KEY: "mesh_size"}
    columns = {key: tuple(getattr(each, name) for each in rounds) for key, name in fields.items()}
    # One list has to say how many rounds a ready mesh serves.
    listed = {SIZES_KEY, ("search", "keep"), ("search", "max_iterations")}
    alike = {key: own[0] for key, own in columns.items() if len({*own}) == 1 and key not in listed}
    chosen = keys_to_choose(case) | {FLOW_KEY}
    return settled(case, {k: value for k, value in (keys | columns | alike).items() if k in chosen})


def finalists(iterations: float) -> int:
    """How many runs share these. Two minima may change places even on a fine mesh."""
    return _within(iterations // _FEWEST_ITERATIONS, 1, _MOST_FINALISTS)


def _usual_interval(evidence: Evidence, round_: Round) -> float:
    """In as few digits as give the same stored times."""
    case, region = evidence.case, evidence.scales.region
    usual = storage_of(case, round_, region)
    near = (float(f"{usual.interval:.{digits}g}") for digits in range(1, 9))
    same = (
        t for t in near if storage_of(case, replace(round_, storage_interval=t), region) == usual
    )
    return next(same, usual.interval)


def _tolerance(evidence: Evidence, when: str) -> float:
    """With units the residual is relative to the cost and to the bounds already."""
    norm = norm_of(evidence.case, evidence.scales, evidence.control)
    if evidence.case.domain.unit:
        return _GAINS[when]
    return float(f"{_GAINS[when] * evidence.cost / (1 + evidence.cost) / (norm or 1):.1g}")


def _blends(evidence: Evidence, *, coarsely: bool) -> float:
    """How many the plan can afford."""
    legs = legs_of(evidence, 1, blends_coarsely=coarsely)
    work = _budget(evidence, legs) * _SHARES[Purpose.BLEND]
    each = [_run_work(evidence, leg.round) for leg in legs if leg.purpose is Purpose.BLEND]
    return min(_most_runs(evidence.case, 1), work / each[0]) if each else 0


def _filled(evidence: Evidence, legs: Sequence[Leg], judge: int) -> tuple[list[Round], int]:
    """The rounds, and the number of starts."""
    case, counts = evidence.case, Counter(leg.purpose for leg in legs)
    shares = _SHARES | ({} if counts[Purpose.BLEND] else _WITH_NO_BLENDS)
    work = _budget(evidence, legs) / sum(shares[purpose] for purpose in counts)
    judging = cost_work(evidence, legs[judge - 1].round) if 0 < judge <= len(legs) else 0.0
    factors = {Purpose.SCREEN: _by_size(case, _WEIGHT_FACTORS)}
    if counts[Purpose.NARROW] and not counts[Purpose.BLEND]:
        # With few runs, a larger weight at first is safer, and it falls in two steps.
        factors = {Purpose.SCREEN: 2 * factors[Purpose.SCREEN], Purpose.NARROW: 2.0}
    rounds: list[Round] = []
    starts = available = 0
    for index, leg in enumerate(legs):
        share = work * shares[leg.purpose] / counts[leg.purpose]
        purpose = Purpose.SCREEN if len(legs) == 1 else leg.purpose
        runs, iterations = _runs_and_iterations(evidence, purpose, leg.round, share, judging)
        blends = 0
        if index == 0:
            starts = max(1, runs // len(case.search.methods))
            starts = starts if ("search", "starts") in case.open_keys else case.search.starts
            runs = starts * len(case.search.methods)
        else:
            if purpose is Purpose.BLEND:
                runs = min(runs, _most_runs(case, 1) // counts[purpose])
                blends = runs * _BLENDS_PER_PARENT // (1 + _BLENDS_PER_PARENT)
                runs = max(2, runs - blends)
            runs = min(runs, available)
            rounds[-1] = replace(rounds[-1], keep=runs)
        available = runs + blends
        is_late = leg.purpose in (Purpose.POLISH, Purpose.FINISH)
        own = replace(
            leg.round,
            tolerance=_tolerance(evidence, "late" if is_late else "early"),
            max_iterations=iterations,
            weight_factor=factors.get(leg.purpose, 1.0) if case.control.weight else 1.0,
            blends=blends,
        )
        rounds.append(own)
    return rounds, starts


def _runs_and_iterations(
    evidence: Evidence, purpose: Purpose, round_: Round, work: float, judging: float
) -> tuple[int, int]:
    """The longer a run, the better its end tells where it leads."""
    case, each = evidence.case, iteration_work(evidence, round_)
    usual, affordable = int(_by_size(case, _ITERATIONS)), work / each
    enough = min(_TO_CONVERGE + evidence.control.size, _MOST_ITERATIONS)
    if purpose is Purpose.FINISH:
        runs = finalists(affordable)
        return runs, _within(affordable / runs, _FEWEST_LAST_ITERATIONS, enough // 3)
    if purpose is Purpose.POLISH:
        runs = _within(math.sqrt(affordable / _FEWEST_ITERATIONS), 1, _MOST_POLISHED)
        return runs, _within(affordable / runs, _FEWEST_ITERATIONS, enough)
    iterations = _within(2 * math.sqrt(affordable), _FEWEST_ITERATIONS, usual)
    if purpose is Purpose.SCREEN:
        iterations = _within(math.sqrt(affordable), _FEWEST_ITERATIONS, usual)
    if purpose is Purpose.SCREEN and len(case.rounds) == 1 and not chooses_the_rounds(case):
        iterations = _within(3 * math.sqrt(affordable), _FEWEST_ITERATIONS, enough)  # None follows.
    if ("search", "max_iterations") not in case.open_keys:
        iterations = _within(round_.max_iterations, 1, _MOST_ITERATIONS)
    count = work / (iterations * each + judging)
    if purpose in (Purpose.NARROW, Purpose.ADAPT):
        return _within(count, 2, _MOST_NARROWED), iterations
    return _within(count, _FEWEST_STARTS, _most_runs(case)), iterations


def _budget(evidence: Evidence, legs: Sequence[Leg]) -> float:
    allowance = allowance_of(evidence.case)
    blending = (leg for leg in legs_of(evidence, 1) if leg.purpose is Purpose.BLEND)
    stretch = next(((_CHEAP_BLEND / _run_work(evidence, leg.round)) ** 2 for leg in blending), 1)
    stretched = allowance.work * min(max(stretch, 1), _MOST_STRETCH)
    return max(stretched, allowance.last_iterations * iteration_work(evidence, legs[-1].round))


def _judge(evidence: Evidence, legs: Sequence[Leg]) -> int:
    """A coarse mesh finds minima well, and ranks them badly."""
    if ("search", "judge") not in evidence.case.open_keys:
        return evidence.case.search.judge
    first = legs[0].round
    for index in reversed(range(1, max(2, len(legs) - 1))[: len(legs) - 1]):
        round_ = legs[index].round
        is_finer = (round_.mesh_size, round_.degree) != (first.mesh_size, first.degree)
        is_cheap = cost_work(evidence, round_) <= _JUDGING * _run_work(evidence, first)
        if is_finer and is_cheap and round_.flow == first.flow:
            return index + 1
    return 0


def _range(evidence: Evidence) -> float | None:
    """None stands for the bounds."""
    case, control = evidence.case, evidence.case.control
    if case.domain.unit:
        return None
    if (
        np.isfinite(widest := max(bound_of(control, mode) for mode in control.modes))
        and not control.weight
    ):
        return float(widest)
    return float(f"{min(_by_size(case, _RANGES) * evidence.strength, limits.MAX_AMPLITUDE):.2g}")


def _run_work(evidence: Evidence, round_: Round) -> float:
    return _ITERATIONS[-1] * iteration_work(evidence, round_)


def _most_runs(case: Case, spared: int = 0) -> int:
    """One coefficient alone has nothing to blend."""
    size = len(case.control.modes) * case.control.segments - spared
    return min(allowance_of(case).runs_per_coefficient * size, limits.MAX_STARTS)


def _by_size(case: Case, values: tuple[float, float]) -> float:
    return values[len(case.control.modes) * case.control.segments > _FEW_COEFFICIENTS]


def _within(value: float, low: int, high: int) -> int:
    return max(low, round(min(value, high)))
