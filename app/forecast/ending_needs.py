"""The time of a job that is not its search: the start, the verification and the report."""

from dataclasses import replace

from stokesmix.common import Array
from stokesmix.flow.finer_level import deeper_level, finer_level, refines_the_flow
from stokesmix.flow.scales import Scales
from stokesmix.forecast.round_needs import forecast
from stokesmix.problem.discretisation import Discretisation

# Measured on one core of the processor in docs/performance.md.
FIXED_SECONDS = 9.0
"""To start, to set up the last mesh and to draw the report. More ranks do not shorten it."""
_SINGLE_TOLERANCE = 1e-6  # From here on, a channel is mostly verified in single precision.
_SECONDS_PER_TRACED_POINT = 2e-6
_SECONDS_PER_WALKED_POINT = 5e-6  # Some jobs need no walks, and others three times as long.


def verification_seconds(scales: Scales, last: Discretisation, control: Array) -> float:
    """On one core."""
    problem, points = scales.problem, last.verification_points
    seconds = 0.0 if problem.inlets else points * _SECONDS_PER_TRACED_POINT
    if not (points and refines_the_flow(problem, last)):
        return seconds
    level = finer_level(problem, last, scales.region)
    if problem.inlets and last.state_tolerance >= _SINGLE_TOLERANCE:
        level, last = (replace(each, precision="single") for each in (level, last))
    finer = forecast(scales, level, control)
    seconds += finer.basis_seconds + forecast(scales, last, control).cost_seconds
    if problem.diffusivity:
        seconds += finer.cost_seconds + points * _SECONDS_PER_WALKED_POINT
    if problem.depth:
        deeper = forecast(scales, deeper_level(problem, last), control)
        seconds += deeper.basis_seconds + deeper.cost_seconds
    return seconds
