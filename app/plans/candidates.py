"""Where a plan's starts come from, and the work of choosing them."""

from stokesmix.case import Round
from stokesmix.case.implied_defaults import CANDIDATES_OF_A_BEAM
from stokesmix.case.open_keys import chooses_the_rounds
from stokesmix.case.whole_case import runs_once
from stokesmix.flow.settling import starts_at_rest
from stokesmix.forecast.beam_needs import beam_seconds
from stokesmix.plans.evidence import Evidence
from stokesmix.plans.work import cost_work

_CANDIDATES = 15
_BEAM, _MOST_MODES_OF_A_BEAM = 100, 4
_BEAMED = 0.75  # of the starts


def candidates_per_start(evidence: Evidence) -> int:
    if ("search", "candidates") not in evidence.case.open_keys:
        return evidence.case.search.candidates
    if beam_width(evidence):
        return CANDIDATES_OF_A_BEAM
    return _CANDIDATES if evidence.has_many_minima else 1


def beam_width(evidence: Evidence) -> int:
    """Only where the sketch is good, which lacks inertia, a long memory and the variance."""
    case, region = evidence.case, evidence.scales.region
    if ("search", "beam") not in case.open_keys:
        return case.search.beam
    if not (evidence.has_many_minima and runs_once(case) and starts_at_rest(case, region)):
        return 0
    if case.objective.measure != "mix-norm":
        return 0
    if case.rounds[0].has_inertia and not (chooses_the_rounds(case) and evidence.stokes_serves):
        return 0
    has_few_modes = len(case.control.modes) <= _MOST_MODES_OF_A_BEAM
    return _BEAM if has_few_modes and not evidence.has_long_memory else 0


def choosing_work(evidence: Evidence, first: Round) -> float:
    """For each run of the first round. The methods share a start."""
    case, count, width = evidence.case, candidates_per_start(evidence), beam_width(evidence)
    work = (count > 1) * count * cost_work(evidence, first)
    if width:
        work += _BEAMED * beam_seconds(case, evidence.scales, width)
    return work / len(case.search.methods)
