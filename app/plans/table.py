"""The keys that a plan stands for."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from stokesmix.case import Case, Round
from stokesmix.case.open_keys import keys_to_choose, settled
from stokesmix.case.round_keys import FLOW_KEY, PER_MESH_KEYS, RANGE_KEY, SIZES_KEY, KeyName
from stokesmix.case.sections import bound_of
from stokesmix.flow.stored_times import storage_of
from stokesmix.forecast.round_needs import norm_of
from stokesmix.inputs import limits
from stokesmix.plans.candidates import beam_width, candidates_per_start
from stokesmix.plans.evidence import Evidence, has_many_coefficients, is_coverable
from stokesmix.plans.legs import Leg, Purpose
from stokesmix.plans.shares import (
    MANY_BLENDS,
    affordable_legs,
    blends_for,
    judge_of,
    shared_out,
)

# Each for few coefficients, and for more. With few, the best minimum need not grow out of the best
# one for a large weight, so the starts are stronger and the weight is nearer the true one.
_RANGES = 1.3, 0.6  # of a good control's root mean square
_WEIGHT_FACTORS = 2.0, 4.0
_OF_THE_GAIN = 0.5  # over rest, that a raised weight may take from a good control
_DRAFTS = 3
_GRAFTS = 25  # for two segments. With more, the blends alone find the best minimum.
# A run has converged if a step as long as the control would gain less than this share of the cost.
_EARLY_GAIN, _LATE_GAIN = 0.03, 0.005


def planned(evidence: Evidence) -> Case:
    """The case with all its keys."""
    case, legs = evidence.case, affordable_legs(evidence)
    judge = judge_of(evidence, legs)
    runs, blends, iterations = zip(*shared_out(evidence, legs, judge), strict=True)
    has_blends_given = ("search", "blends") not in case.open_keys
    if has_blends_given:
        blends = (0, *(leg.round.blends for leg in legs[1:]))
    is_rough, are_many = legs[0].is_rough, sum(blends) >= MANY_BLENDS
    factors = _weight_factors(evidence, legs, has_few_runs=is_rough or not are_many)
    drafts = _drafts(case, are_worth_it=is_rough or are_many)
    starts = max(1, runs[0] // len(case.search.methods))
    starts = starts if ("search", "starts") in case.open_keys else case.search.starts
    rounds, kept = [], starts * len(case.search.methods)
    for index, leg in enumerate(legs):
        blended = blends_for(blends[index], iterations[index], drafts)
        blended = blends[index] if has_blends_given else blended
        kept = min(kept + blended, (*runs, 1)[index + 1])
        own = replace(
            leg.round,
            tolerance=_tolerance(evidence, leg.purpose),
            max_iterations=iterations[index],
            weight_factor=factors.get(index, 1.0),
            blends=blended,
            keep=kept,
        )
        rounds.append(own)
    keys = {RANGE_KEY: _range(evidence), ("search", "starts"): starts, ("search", "judge"): judge}
    grafts = _GRAFTS if are_many and case.control.segments == 2 else 0
    keys |= {("search", "drafts"): drafts, ("search", "grafts"): grafts}
    keys |= {("search", "candidates"): candidates_per_start(evidence)}
    keys |= {("search", "beam"): beam_width(evidence)}
    return with_rounds(evidence, rounds, keys)


def raises_the_weight(evidence: Evidence, legs: Sequence[Leg]) -> bool:
    """A larger weight would lead a beam's starts away from the minima that they are near."""
    case = evidence.case
    is_open = ("search", "weight_factors") in case.open_keys and not beam_width(evidence)
    pays = bool(case.control.weight) and not is_coverable(case)
    return is_open and pays and legs[0].purpose is Purpose.SCREEN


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


def _usual_interval(evidence: Evidence, round_: Round) -> float:
    """In as few digits as give the same stored times."""
    case, region = evidence.case, evidence.scales.region
    usual = storage_of(case, round_, region)
    near = (float(f"{usual.interval:.{digits}g}") for digits in range(1, 9))
    same = (
        t for t in near if storage_of(case, replace(round_, storage_interval=t), region) == usual
    )
    return next(same, usual.interval)


def _weight_factors(
    evidence: Evidence, legs: Sequence[Leg], *, has_few_runs: bool
) -> dict[int, float]:
    """By round. With few runs, a larger weight at first is safer, and it falls in two steps."""
    if not raises_the_weight(evidence, legs):
        return {}
    first = _WEIGHT_FACTORS[has_many_coefficients(evidence.case)]
    falls_twice = legs[1].purpose in (Purpose.EASE, Purpose.BLEND, Purpose.NARROW) and has_few_runs
    factors = (2 * first, 2.0) if falls_twice else (first,)
    return {index: min(factor, _bearable_factor(evidence)) for index, factor in enumerate(factors)}


def _bearable_factor(evidence: Evidence) -> float:
    """With more, the starts would slide to a minimum near rest, and never leave it."""
    gain = max(0.0, evidence.cost_at_rest - evidence.cost)
    return float(f"{1 + _OF_THE_GAIN * gain / evidence.effort:.2g}") if evidence.effort else 1.0


def _drafts(case: Case, *, are_worth_it: bool) -> int:
    """With one segment, the blends that begin well only return to their parents."""
    if ("search", "drafts") not in case.open_keys:
        return case.search.drafts
    return _DRAFTS if are_worth_it and case.control.segments > 1 else 1


def _tolerance(evidence: Evidence, purpose: Purpose) -> float:
    """With units the residual is relative to the cost and to the bounds already."""
    gain = _LATE_GAIN if purpose in (Purpose.POLISH, Purpose.FINISH) else _EARLY_GAIN
    if evidence.case.domain.unit:
        return gain
    norm = norm_of(evidence.case, evidence.scales, evidence.control)
    return float(f"{gain * evidence.cost / (1 + evidence.cost) / (norm or 1):.1g}")


def _range(evidence: Evidence) -> float | None:
    """None stands for the bounds, in a case with units."""
    case, control = evidence.case, evidence.case.control
    if case.domain.unit:
        return None
    widest = max(bound_of(control, mode) for mode in control.modes)
    if math.isfinite(widest) and not control.weight:
        return float(widest)
    begins_weak = has_many_coefficients(case) and not beam_width(evidence)
    spread = max(_RANGES[begins_weak] * evidence.strength, evidence.reach)
    return float(f"{min(spread, limits.MAX_AMPLITUDE):.2g}")
