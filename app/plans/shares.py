"""How many runs and iterations each round of a plan can afford."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from stokesmix.case import Case, Round
from stokesmix.case.open_keys import chooses_the_rounds
from stokesmix.inputs import limits
from stokesmix.plans.candidates import beam_width, choosing_work
from stokesmix.plans.evidence import Evidence, has_many_coefficients
from stokesmix.plans.legs import Leg, Purpose, legs_of
from stokesmix.plans.work import allowance_of, cost_work, iteration_work

_SHARES = {
    Purpose.SCREEN: 0.25,
    Purpose.EASE: 0.13,
    Purpose.BLEND: 0.45,
    Purpose.NARROW: 0.1,
    Purpose.ADAPT: 0.25,
    Purpose.POLISH: 0.15,
    Purpose.FINISH: 0.05,
}
_WITH_NO_BLENDS = {Purpose.SCREEN: 0.35, Purpose.NARROW: 0.2}
_WHEN_EASED = _WITH_NO_BLENDS | {Purpose.NARROW: 0.25, Purpose.POLISH: 0.19}
_WITH_FEW_COEFFICIENTS = {Purpose.SCREEN: 0.15, Purpose.BLEND: 0.55}
_WHEN_ROUGH = _WITH_FEW_COEFFICIENTS | {Purpose.POLISH: 0.1}
# Beams find several minima of nearly one cost, which only the last mesh can rank.
_WITH_BEAMS = {Purpose.SCREEN: 0.3, Purpose.BLEND: 0.35, Purpose.FINISH: 0.1}
_ROUGH_WITH_BEAMS = _WHEN_ROUGH | _WITH_BEAMS | {Purpose.SCREEN: 0.37, Purpose.BLEND: 0.28}
_ROUGH_ITERATIONS = {Purpose.SCREEN: 20, Purpose.BLEND: 15, Purpose.NARROW: 15}
_ROUGH_WORK = 0.9  # of the plan's. Its many rounds each take some time to begin.
_USUAL_ITERATIONS = 15, 25  # for few coefficients, and for more
_MOST_GENERATIONS = 6, 4  # likewise
_STRETCHES = 0.85, 1.0  # likewise, of the most that the plan allows
_FEWEST_ITERATIONS, _MOST_ITERATIONS = 10, 400
_TO_CONVERGE = 40  # iterations, and one more for each coefficient
_FEWEST_LAST_ITERATIONS = 4
_FEWEST_STARTS = 4
_FEWEST_BLENDS, MANY_BLENDS = 8, 40
_BLENDS_PER_PARENT = 4
_MOST_NARROWED, _MOST_POLISHED, _MOST_FINALISTS = 16, 4, 2
# Blends pay most by the hundred. Where they take less work each than this, a plan makes more.
_CHEAP_BLEND = 0.9
_JUDGING = 0.35  # of the work of a run in the first round, at most


def affordable_legs(evidence: Evidence) -> list[Leg]:
    """With as many rounds of blends as pay.

    Among narrow minima, a few blends fit the errors of their level.
    """
    blends, is_rough = _blends(evidence, is_rough=False), False
    if blends < MANY_BLENDS and evidence.has_narrow_minima:
        blends = 0
    elif blends < MANY_BLENDS and _may_be_rough(evidence):
        rough = _blends(evidence, is_rough=True)
        blends, is_rough = (rough, True) if rough >= _FEWEST_BLENDS else (blends, False)
    generations = round(math.sqrt(blends / _BLENDS_PER_PARENT)) * (blends >= _FEWEST_BLENDS)
    most = _MOST_GENERATIONS[has_many_coefficients(evidence.case)]
    return legs_of(evidence, min(generations, most), is_rough=is_rough)


def shared_out(evidence: Evidence, legs: Sequence[Leg], judge: int) -> list[tuple[int, int, int]]:
    """For each leg: the runs that it takes over or starts, its blends, and their iterations."""
    counts, works = Counter(leg.purpose for leg in legs), _work_by_purpose(evidence, legs)
    judging = cost_work(evidence, legs[judge - 1].round) if 0 < judge <= len(legs) else 0.0
    found = []
    for leg in legs:
        share = works[leg.purpose] / counts[leg.purpose]
        purpose = Purpose.SCREEN if len(legs) == 1 else leg.purpose
        own = replace(leg, purpose=purpose)
        runs, iterations = _runs_and_iterations(evidence, own, share, judging)
        blends = 0
        if purpose is Purpose.BLEND:
            runs = min(runs, _most_runs(evidence.case, 1) // counts[purpose])
            blends = runs * _BLENDS_PER_PARENT // (1 + _BLENDS_PER_PARENT)
            runs = max(3 if beam_width(evidence) else 2, runs - blends)
        found.append((runs, blends, iterations))
    return found


def judge_of(evidence: Evidence, legs: Sequence[Leg]) -> int:
    """A coarse mesh finds minima well, and ranks them badly.

    A narrow minimum lies elsewhere on a finer level, so one cost there ranks it worse still.
    """
    if ("search", "judge") not in evidence.case.open_keys:
        return evidence.case.search.judge
    if evidence.has_narrow_minima:
        return 0
    first = legs[0].round
    for index in reversed(range(1, max(2, len(legs) - 1))[: len(legs) - 1]):
        round_ = legs[index].round
        is_finer = (round_.mesh_size, round_.degree) != (first.mesh_size, first.degree)
        is_cheap = cost_work(evidence, round_) <= _JUDGING * _run_work(evidence, first)
        if is_finer and is_cheap and round_.flow == first.flow:
            return index + 1
    return 0


def blends_for(undrafted: int, iterations: int, drafts: int) -> int:
    """As many as take the same work, if each draft that is dropped has two evaluations."""
    return math.ceil(undrafted * (iterations + 1) / (iterations + 1 + 2 * (drafts - 1)))


def finalists(iterations: float) -> int:
    """How many runs share these. Two minima may change places even on a fine mesh."""
    return _within(iterations // _FEWEST_ITERATIONS, 1, _MOST_FINALISTS)


def _may_be_rough(evidence: Evidence) -> bool:
    """In a chamber with many minima, twice the blends gain more than a truer cost does."""
    case = evidence.case
    keys = {("search", "blends"), ("search", "max_iterations")}
    is_free = chooses_the_rounds(case) and keys <= case.open_keys
    return is_free and evidence.has_many_minima


def _work_by_purpose(evidence: Evidence, legs: Sequence[Leg]) -> dict[Purpose, float]:
    """What the last round needs beyond its share, the rounds that lead up to it give up."""
    purposes = {leg.purpose for leg in legs}
    with_blends = _own_shares(evidence, is_rough=legs[0].is_rough)
    if not (has_many_coefficients(evidence.case) or beam_width(evidence)):
        with_blends = _WITH_FEW_COEFFICIENTS
    without = _WHEN_EASED if Purpose.EASE in purposes else _WITH_NO_BLENDS
    shares = _SHARES | (with_blends if Purpose.BLEND in purposes else without)
    if Purpose.NARROW not in purposes:
        shares[Purpose.BLEND] += shares[Purpose.NARROW]
    shares = {purpose: share for purpose, share in shares.items() if purpose in purposes}
    unit = _budget(evidence, legs) / sum(shares.values())
    works = {purpose: unit * share for purpose, share in shares.items()}
    works |= {p: works[p] * evidence.depth for p in purposes & {Purpose.POLISH, Purpose.FINISH}}
    works |= {p: works[p] * _deep_blending(evidence) for p in purposes & {Purpose.BLEND}}
    least = (1 + _FEWEST_LAST_ITERATIONS) * iteration_work(evidence, legs[-1].round)
    lacking = max(0.0, least - works[Purpose.FINISH])
    leading = {p: work for p, work in works.items() if p in (Purpose.NARROW, Purpose.POLISH)}
    return works | {
        p: max(0.0, w - lacking * w / sum(leading.values())) for p, w in leading.items()
    }


def _own_shares(evidence: Evidence, *, is_rough: bool) -> dict[Purpose, float]:
    """Of a plan with blends, where they differ from the usual ones."""
    if beam_width(evidence):
        return _ROUGH_WITH_BEAMS if is_rough else _WITH_BEAMS
    return _WHEN_ROUGH if is_rough else {}


def _blends(evidence: Evidence, *, is_rough: bool) -> float:
    """How many the plan can afford."""
    legs = legs_of(evidence, 1, is_rough=is_rough)
    share = (_SHARES | _own_shares(evidence, is_rough=is_rough))[Purpose.BLEND]
    work = _budget(evidence, legs) * share
    iterations = _ROUGH_ITERATIONS[Purpose.BLEND] if is_rough else _USUAL_ITERATIONS[-1]
    blending = (leg.round for leg in legs if leg.purpose is Purpose.BLEND)
    each = [iterations * iteration_work(evidence, round_) for round_ in blending]
    return min(_most_runs(evidence.case, 1), work / each[0]) if each else 0


def _runs_and_iterations(
    evidence: Evidence, leg: Leg, work: float, judging: float
) -> tuple[int, int]:
    """The longer a run, the better its end tells where it leads."""
    purpose, round_ = leg.purpose, leg.round
    case, each = evidence.case, iteration_work(evidence, round_)
    usual, affordable = _USUAL_ITERATIONS[has_many_coefficients(case)], work / each
    breadth, depth = allowance_of(case).breadth, evidence.depth
    usual = _ROUGH_ITERATIONS.get(purpose, usual) if leg.is_rough else round(usual * depth)
    usual = _USUAL_ITERATIONS[0] if purpose is Purpose.EASE else usual
    enough = min(_TO_CONVERGE + evidence.control.size, _MOST_ITERATIONS)
    if purpose is Purpose.FINISH:
        runs = finalists(affordable / depth * (2 if beam_width(evidence) else 1))
        return runs, _within(affordable / runs, _FEWEST_LAST_ITERATIONS, enough // 3)
    if purpose is Purpose.POLISH:
        count = math.sqrt(affordable / _FEWEST_ITERATIONS / depth**3)
        runs = _in_pairs(_within(count, 1, breadth * _MOST_POLISHED))
        return runs, _within(affordable / runs, _FEWEST_ITERATIONS, enough)
    iterations = _within(2 * math.sqrt(affordable), _FEWEST_ITERATIONS, usual)
    if purpose is Purpose.SCREEN and not leg.is_rough:
        iterations = _within(math.sqrt(affordable), _FEWEST_ITERATIONS, usual)
    if purpose is Purpose.SCREEN and len(case.rounds) == 1 and not chooses_the_rounds(case):
        iterations = _within(3 * math.sqrt(affordable), _FEWEST_ITERATIONS, enough)  # None follows.
    if ("search", "max_iterations") not in case.open_keys:
        iterations = _within(round_.max_iterations, 1, enough)  # Runs converge before a high one.
    trying = choosing_work(evidence, round_) if purpose is Purpose.SCREEN else 0
    count = work / (trying + iterations * each + judging)
    if purpose in (Purpose.EASE, Purpose.NARROW, Purpose.ADAPT):
        most = _MOST_POLISHED if leg.is_rough else _MOST_NARROWED
        return _in_pairs(_within(count, 2, breadth * most)), iterations
    return _within(count, _FEWEST_STARTS, _most_runs(case)), iterations


def _deep_blending(evidence: Evidence) -> float:
    """A broad plan makes as many blends as ever, though each goes further."""
    return min(evidence.depth, allowance_of(evidence.case).breadth)


def _budget(evidence: Evidence, legs: Sequence[Leg]) -> float:
    allowance = allowance_of(evidence.case)
    blending = (leg for leg in legs_of(evidence, 1) if leg.purpose is Purpose.BLEND)
    stretch = next(((_CHEAP_BLEND / _run_work(evidence, leg.round)) ** 2 for leg in blending), 1)
    most = allowance.stretch * _STRETCHES[has_many_coefficients(evidence.case)]
    least = allowance.well_mixed if evidence.mixes_well else 1
    factor = _ROUGH_WORK * least if legs[0].is_rough else max(min(stretch, most), least)
    dear = allowance.last_iterations * iteration_work(evidence, legs[-1].round)
    return max(factor * allowance.work, dear)


def _run_work(evidence: Evidence, round_: Round) -> float:
    return _USUAL_ITERATIONS[-1] * iteration_work(evidence, round_)


def _most_runs(case: Case, spared: int = 0) -> int:
    """One coefficient alone has nothing to blend."""
    size = len(case.control.modes) * case.control.segments - spared
    return min(allowance_of(case).runs_per_coefficient * size, limits.MAX_STARTS)


def _in_pairs(runs: int) -> int:
    """Of a few long runs, an odd one would leave one of two cores idle for much of the round."""
    return max(1, runs - runs % 2)


def _within(value: float, low: int, high: int) -> int:
    return max(low, round(min(value, high)))
