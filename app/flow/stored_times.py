"""When the flow is stored."""

import math

from app.case import Case, Round


def stored_intervals(final_time: float, segments: int, interval: float | None = None) -> int:
    """How many equal intervals the flow is stored in; it is linear in time within each.

    The paper has 100, of length 0.01. A multiple of `segments` puts every switch on a stored time,
    so the intervals may be shorter than the `interval` asked for.
    """
    if interval is not None:
        return segments * math.ceil(final_time / interval / segments * (1 - 1e-12))
    wanted = max(100, round(final_time / 0.01))
    return segments * max(4, math.ceil(wanted / segments))


def intervals_of(case: Case, round_: Round) -> int:
    final_time, segments = case.physics.final_time, case.control.segments
    return stored_intervals(final_time, segments, round_.storage_interval)
