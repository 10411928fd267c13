"""The time of a job that is not its search: the start, the verification and the report."""

from dataclasses import replace

from app.case import Case
from app.case.channel_rules import electrodes_of
from app.common import Array
from app.flow.stored_times import storage_of
from app.forecast.round_needs import forecast
from app.forecast.scales import Scales
from app.inputs.limits import MAX_DEGREE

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
    interval = storage_of(case, last, scales.region).interval / 2
    last = replace(last, storage_interval=interval, precision="double")
    finer = [replace(last, degree=degree) for degree in range(last.degree + 1, MAX_DEGREE + 1)][:2]
    if electrodes_of(case.control) or not finer:
        finer = [replace(last, mesh_size=last.mesh_size / 2)]
    sizes = [forecast(case, scales, round_, control) for round_ in finer]
    return seconds + sizes[0].basis_seconds + sum(size.cost_seconds for size in sizes)
