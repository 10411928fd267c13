"""The time of a job that is not its search: the start, the verification and the report."""

from dataclasses import replace

from app.case import Case
from app.common import Array
from app.forecast.finer_rounds import finer_rounds
from app.forecast.round_needs import forecast
from app.forecast.scales import Scales

# Measured on one core of the processor in docs/performance.md.
FIXED_SECONDS = 9.0
"""To start, to set up the last mesh and to draw the report. More ranks do not shorten it."""
_SECONDS_PER_TRACED_POINT = 2e-6


def verification_seconds(case: Case, scales: Scales, control: Array) -> float:
    """On one core."""
    points, last = case.numerics.verification_points, case.rounds[-1]
    seconds = 0.0 if case.domain.inlets else points * _SECONDS_PER_TRACED_POINT
    if not (points and case.physics.diffusivity):
        return seconds
    finer = finer_rounds(case, last, scales.region, lambda r: replace(r, mesh_size=r.mesh_size / 2))
    sizes = [forecast(case, scales, round_, control) for round_ in finer]
    return seconds + sizes[0].basis_seconds + sum(size.cost_seconds for size in sizes)
