"""What the columns of times say: that the segments are of one length, and where the last ends."""

import numpy as np

from stokesmix.case.tables.headings import Role
from stokesmix.case.values.quantity import Quantity, require_kind
from stokesmix.common import Array
from stokesmix.inputs.refusals import Refusal

Times = dict[Role, list[float]]

# Of a segment. A spreadsheet saves the digits that it shows.
_ROUNDING = 0.02


def ends_at(table_duration: float, duration: float, segments: int) -> bool:
    return abs(table_duration - duration) < _ROUNDING * duration / segments


def last_row_closes(times: Times, span: float) -> bool:
    """Whether it starts where the schedule ends, and so is no segment."""
    starts = times.get(Role.START) or times.get(Role.TIME) or []
    if len(starts) < 2 or Role.END in times or starts[0]:
        return False
    return ends_at(starts[-1], span, len(starts) - 1)


def duration_of(times: Times, lines: list[int], span: float) -> float | None:
    """`span` is the case's. Lengths that are its segments, but for rounding, add up to it."""
    if not times:
        return None
    typed = [column[-1] for column in times.values()]
    for time in typed:
        require_kind(time, "s", has_units=True)
    columns = [(_meaning(role, column), np.array(column)) for role, column in times.items()]
    count = len(lines)
    lengths = {role: _length(role, column) for role, column in columns}
    length = lengths.get(Role.END) or lengths.get(Role.START) or lengths.get(Role.DURATION) or 0.0
    if set(lengths) == {Role.DURATION} and ends_at(length, span / count, 1):
        length = span / count
    if count == 1 and set(lengths) == {Role.START} and not any(typed):
        return None
    switches = length * np.arange(count + 1)
    expected = {Role.START: switches[:-1], Role.END: switches[1:], Role.DURATION: np.diff(switches)}
    misfits = np.abs([column - expected[role] for role, column in columns]).max(axis=0)
    for index in np.flatnonzero(~(misfits < _ROUNDING * length))[:1]:
        raise Refusal(
            f"line {lines[index]}: the segments have to be of one length, and to follow each "
            "other from 0. Give the times with all their digits, and split a longer segment into "
            "several rows with the same values."
        )
    unit = next((time.unit for time in typed if isinstance(time, Quantity)), None)
    return Quantity.of(f"{switches[-1] / unit.factor:.12g}", unit) if unit else float(switches[-1])


def _meaning(role: Role, column: list[float]) -> Role:
    """Plain times are starts if they begin at 0, lengths if they stay the same, and else ends."""
    if role is not Role.TIME:
        return role
    if column[0] == 0:
        return Role.START
    return Role.DURATION if max(column) < 1.5 * column[0] else Role.END


def _length(role: Role, column: Array) -> float:
    if role is Role.DURATION:
        return float(np.median(column))
    return float(column[-1] / max(1, len(column) - (role is Role.START)))
