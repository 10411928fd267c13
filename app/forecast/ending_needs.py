"""The time of a job that is not its search: the start, the verification and the report."""

from stokesmix.case import Case
from stokesmix.common import Array
from stokesmix.forecast.finer_rounds import finer_round, refines_the_flow
from stokesmix.forecast.round_needs import forecast
from stokesmix.forecast.scales import Scales

# Measured on one core of the processor in docs/performance.md.
FIXED_SECONDS = 9.0
"""To start, to set up the last mesh and to draw the report. More ranks do not shorten it."""
_SECONDS_PER_TRACED_POINT = 2e-6
_SECONDS_PER_WALKED_POINT = 2e-5  # Some jobs need no walks, and others three times as long.


def verification_seconds(case: Case, scales: Scales, control: Array) -> float:
    """On one core."""
    points, last = case.numerics.verification_points, case.rounds[-1]
    seconds = 0.0 if case.domain.inlets else points * _SECONDS_PER_TRACED_POINT
    if not (points and refines_the_flow(case, last)):
        return seconds
    finer = forecast(case, scales, finer_round(case, last, scales.region), control)
    seconds += finer.basis_seconds + forecast(case, scales, last, control).cost_seconds
    if case.physics.diffusivity:
        seconds += finer.cost_seconds + points * _SECONDS_PER_WALKED_POINT
    return seconds
