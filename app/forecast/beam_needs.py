"""The time of the beam searches that propose the starts."""

from stokesmix.case import Case
from stokesmix.case.whole_case import beamed_starts
from stokesmix.flow.settling import memory_of
from stokesmix.forecast.scales import Scales

# Measured on one core, and scaled to the processor in docs/performance.md.
_SKETCH_SECONDS_PER_CELL = 2e-3
_SECONDS_PER_STOCK = 0.35  # for the matrices of one part
_SECONDS_PER_PATH = 1e-4  # likewise, in one segment
_STARTS_PER_STOCK, _TRIALS_PER_STOCK = 7, 2
_AT_ONCE = 0.05  # of a segment. A flow that settles in it has one part, and any other has three.


def beam_seconds(case: Case, scales: Scales, width: int) -> float:
    """For each start, with its share of a stock."""
    parts = 1 if memory_of(case, scales.region) <= _AT_ONCE else 3
    searching = _SECONDS_PER_PATH * width * case.control.segments
    stocking = _SECONDS_PER_STOCK + _TRIALS_PER_STOCK * searching
    return parts * (searching + stocking / _STARTS_PER_STOCK)


def all_beams_seconds(case: Case, scales: Scales, cells: int) -> float:
    """With the sketch, on a first mesh of so many cells."""
    count = len(beamed_starts(case))
    sketching = _SKETCH_SECONDS_PER_CELL * cells if count else 0.0
    return sketching + count * beam_seconds(case, scales, case.search.beam)
