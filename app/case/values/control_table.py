"""A schedule as a table, such as control.csv, also after a spreadsheet has saved it."""

import csv
import re
from typing import NamedTuple

import numpy as np

from app.case.values.quantity import Quantity, measured, require_kind
from app.inputs import limits
from app.inputs.refusals import Refusal, brief, describe
from app.inputs.text import UNDECODED, tidy

TIMES = "start_time", "end_time"

_HEADING = re.compile(r"(.*?) *[\[(](.+)[\])]")
_REMARKS = re.compile(r"(?i)(remark|note|comment)s?")
_GROUPED = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")
# Of a segment. A spreadsheet saves the digits that it shows.
_ROUNDING = 0.02


class ControlTable(NamedTuple):
    columns: dict[str, list[str]]
    """By mode, with the values as a case file would have them."""
    duration: float | None
    """Where the last segment ends, if the table has times."""


def read_control_table(text: str) -> ControlTable:
    header, rows, separator = _header_and_rows(text)
    for line, row in rows:
        if any(row[len(header) :]):
            raise Refusal(
                f"line {line} has more cells than the header. A decimal comma needs quotes, or "
                "semicolons between the cells."
            )
    columns: dict[str, list[str]] = {}
    mark = _decimal_mark([cell for _, row in rows for cell in row], separator)
    for index, heading in enumerate(header):
        cells = [(line, row[index] if index < len(row) else "") for line, row in rows]
        # A column with no name is a margin, or the row numbers that pandas adds.
        is_margin = not heading and _is_padding([cell for _, cell in cells])
        if not is_margin and not _REMARKS.fullmatch(heading):
            name, values = _column(heading, cells, mark)
            if name in columns:
                raise Refusal(f"has two columns named {describe(name)}. Keep one.")
            columns[name] = values
    return ControlTable(columns, _duration([columns.pop(name, None) for name in TIMES], rows))


_Rows = list[tuple[int, list[str]]]


def _header_and_rows(text: str) -> tuple[list[str], _Rows, str]:
    """Titles may stand above a header that names the times. The rows have their line numbers."""
    lines = tidy(text).split("\n")
    used = [n for n, line in enumerate(lines) if not re.match(r'[\s,;"]*($|# |sep=.)', line)]
    timed = [n for n in used if re.search(r"(?i)start[ _]time.*end[ _]time", lines[n])]
    if not used:
        raise Refusal("is empty.")
    first = (timed or used)[0]
    separator = max(";\t,|", key=lines[first].count)
    try:
        cells = {
            n + 1: [cell.strip() for cell in next(csv.reader([lines[n]], **_dialect(separator)))]
            for n in used[used.index(first) :]
        }
    except csv.Error as error:
        raise Refusal(f"cannot be read as a table ({brief(str(error))}).") from None
    header = cells.pop(first + 1)
    if not 0 < len(cells) <= limits.MAX_SEGMENTS:
        raise Refusal(f"has {len(cells):,} rows. Give one for each segment, below the names.")
    return header, list(cells.items()), separator


def _dialect(separator: str) -> dict:
    return {"delimiter": separator, "skipinitialspace": True, "strict": True}


def _decimal_mark(cells: list[str], separator: str) -> str:
    """A table has one. 1,500 alone does not show which."""
    plain = [cell for cell in cells if not _GROUPED.fullmatch(cell)]
    marks = {mark for mark in ".," if any(mark in cell for cell in plain)}
    if len(marks) == 1:
        return marks.pop()
    doubtful = [cell for cell in cells if _GROUPED.fullmatch(cell)]
    if marks or any("," in cell or separator == ";" for cell in doubtful):
        example = describe(next(cell for cell in doubtful + plain if re.search("[.,]", cell)))
        raise Refusal(
            f"has {example}, which may hold a decimal mark or a thousands separator. Save the "
            "table with one decimal mark throughout, and no thousands separators."
        )
    return "."


def _is_padding(cells: list[str]) -> bool:
    return not any(cells) or cells == [str(number) for number in range(len(cells))]


def _column(heading: str, cells: list[tuple[int, str]], mark: str) -> tuple[str, list[str]]:
    parts = _HEADING.fullmatch(heading := heading.removeprefix("'"))
    name, unit = (parts[1], parts[2]) if parts else (heading, "")
    if (plain := name.lower().replace(" ", "_")) in TIMES:
        name = plain
    # A spreadsheet's own code page: no other letter of a unit lies outside ASCII.
    unit = re.sub(f"^{UNDECODED}(?=m|s|Pa)", "u", unit)
    read, values = measured(-limits.MAX_MAGNITUDE, limits.MAX_MAGNITUDE), []
    for line, cell in cells:
        number = cell.removeprefix("'").replace(mark, ".")
        # A cell's format may show the unit too.
        values.append(number if number[-1:].isalpha() else f"{number} {unit}".strip())
        try:
            if not cell:
                raise Refusal("is empty. Write 0 for a mode at rest.")
            if (other := ".,".replace(mark, "")) in cell:
                raise Refusal(f"{describe(cell)} has '{other}' in it. Write the digits alone.")
            read(values[-1])
        except Refusal as refusal:
            raise Refusal(f"line {line}, column {describe(heading)}: {refusal}") from None
    return name, values


def _duration(columns: list[list[str] | None], rows: _Rows) -> float | None:
    if not any(columns):
        return None
    if not (columns[0] and columns[1]):
        raise Refusal(f"has only one of the columns {' and '.join(TIMES)}. Give both, or none.")
    read = measured(-limits.MAX_MAGNITUDE, limits.MAX_MAGNITUDE)
    starts, ends = ([read(cell) for cell in column or ()] for column in columns)
    for time in starts[0], ends[0]:
        require_kind(time, "s", has_units=isinstance(time, Quantity))
    switches = np.linspace(0, ends[-1], len(ends) + 1)
    misfits = np.abs([starts - switches[:-1], ends - switches[1:]]).max(axis=0)
    for index in np.flatnonzero(~(misfits < _ROUNDING * switches[1]))[:1]:
        raise Refusal(
            f"line {rows[index][0]}: the segments have to be of one length, and to follow each "
            "other from 0. Put the times right, with all their digits, or delete both columns."
        )
    return ends[-1]


def ends_at(table_duration: float, duration: float, segments: int) -> bool:
    return abs(table_duration - duration) < _ROUNDING * duration / segments
