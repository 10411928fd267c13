"""The rows below a table's header: which are segments, which are comments, and which has units."""

import csv
import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from app.case.tables.cell_numbers import is_number
from app.case.tables.headings import Heading, Role, bare_unit, unit_in
from app.case.tables.table_header import (
    COMMENT,
    SEPARATORS,
    Header,
    cells_of,
    is_blank,
    uncommented,
)
from app.inputs import limits
from app.inputs.refusals import Refusal, brief, describe

# What a spreadsheet shows in place of a number: #N/A, #REF!, ####.
_FAILED = re.compile(r"#(N/?[ADV]|[^\sa-z]+[!?]|#+)")


class Row(NamedTuple):
    line: int
    cells: list[str]


def rows_below(header: Header, lines: list[str]) -> tuple[Header, list[Row]]:
    """Each row has a cell for each heading. The header has gained what the rows tell of it."""
    below = list(enumerate(lines, 1))[header.line :]
    header = _as_wide_as_rows(header, [line for _, line in below[:50]])
    rows: list[Row] = []
    rest = iter(below)
    for number, line in rest:
        if is_blank(line):
            continue
        cells = _cells(number, line, rest, header.separator)
        is_comment = bool(COMMENT.match(line))
        if not rows and (units := _units_in(line, header)):
            header = header._replace(headings=_with_units(header.headings, units, number))
        elif not is_comment or _is_data(cells, header.headings):
            rows.append(Row(number, _fitted(cells, header, number)))
        if len(rows) > limits.MAX_SEGMENTS + 1:
            raise Refusal(f"has more rows than the limit of {limits.MAX_SEGMENTS:,} segments.")
    if not rows:
        raise Refusal("has 0 rows. Give one for each segment, below the names.")
    return header, rows


def _cells(number: int, line: str, rest: Iterator[tuple[int, str]], separator: str) -> list[str]:
    try:
        if line.lstrip().startswith(("#", "%")):
            return cells_of([line], separator)
        return cells_of(chain([line], (line for _, line in rest)), separator, strict=True)
    except csv.Error as error:
        raise Refusal(
            f"line {number} cannot be read as a row ({brief(str(error))}). Check its quotes."
        ) from None


def _as_wide_as_rows(header: Header, lines: list[str]) -> Header:
    """numpy.savetxt parts a header as it was typed. pandas and R give row numbers no heading."""
    plain = [line for line in lines if not is_blank(line) and not COMMENT.match(line)]
    sample, headings = plain[:10], header.headings
    if header.is_comment and len(headings) > 1:
        for shown in headings, headings[headings[0].role is Role.UNNAMED :]:
            for separator in header.separator + SEPARATORS:
                if all(len(cells_of([line], separator)) == len(shown) for line in sample):
                    return header._replace(headings=shown, separator=separator)
    if header.separator == " ":
        rows = [cells_of([line], " ") for line in sample]
        if all(len(row) == len(headings) + 1 for row in rows) and counts([row[0] for row in rows]):
            return header._replace(headings=[Heading("", "", "", Role.UNNAMED), *headings])
    return header


def counts(cells: list[str]) -> bool:
    """Whether they are row numbers, from 0 or from 1."""
    return any(cells == [str(first + n) for n in range(len(cells))] for first in (0, 1))


def _units_in(line: str, header: Header) -> list[str]:
    """Its cells, if it is a row of units. A comment is parted as it was typed."""
    is_comment = bool(COMMENT.match(line))
    for separator in header.separator + SEPARATORS * is_comment:
        cells = cells_of([uncommented(line)], separator)
        if _are_units(cells, header.headings, is_comment=is_comment):
            return cells
    return []


def _are_units(cells: list[str], headings: list[Heading], *, is_comment: bool) -> bool:
    texts = [bare_unit(c) for c, each in zip(cells, headings, strict=False) if each.has_numbers]
    units = [unit_in(text) for text in texts if text]
    if is_comment:
        # Many a word is some unit.
        fit = all(unit and (unit.kind or "/" in unit.symbol) for unit in units)
        return bool(units) and fit and len(cells) == len(headings)
    return any(units) and not any(map(is_number, texts))


def _with_units(headings: list[Heading], cells: list[str], line: int) -> list[Heading]:
    changed = list(headings)
    for index, (heading, unit) in enumerate(zip(headings, map(bare_unit, cells), strict=False)):
        if unit and heading.has_numbers:
            if heading.unit and unit_in(heading.unit) != unit_in(unit):
                raise Refusal(
                    f"line {line} gives {describe(heading.text)} the unit {describe(unit)}. Keep "
                    "the one that its numbers are in."
                )
            is_time = heading.role is Role.UNKNOWN and getattr(unit_in(unit), "kind", "") == "s"
            changed[index] = heading._replace(
                unit=unit, role=Role.TIME if is_time else heading.role
            )
    return changed


def _is_data(cells: list[str], headings: list[Heading]) -> bool:
    """Of a line that starts like a comment. A row with a gap or an error is not to be lost."""
    needed = [n for n, heading in enumerate(headings) if heading.has_numbers]
    if not needed or len(cells) <= needed[-1]:
        return False
    if any(cells[len(headings) :]) and headings[-1].role is not Role.NOTE:
        return False
    filled = [cells[n] for n in needed if cells[n]]
    is_rule = len(filled) == 1 and not filled[0].strip("#")
    return (
        bool(filled) and not is_rule and all(is_number(c) or _FAILED.fullmatch(c) for c in filled)
    )


def _fitted(cells: list[str], header: Header, line: int) -> list[str]:
    width, last = len(header.headings), header.headings[-1]
    if len(cells) > width:
        # A last note may hold the separator, unless it is a number that was pushed there.
        is_pushed = not last.has_numbers and header.separator == "," and is_number(cells[width - 1])
        if is_pushed or (any(cells[width:]) and last.role is not Role.NOTE):
            raise Refusal(
                f"line {line} has more cells than the header. Give each column a heading. A comma "
                "within a cell needs quotes, or semicolons between the cells."
            )
    return [*cells, *[""] * width][:width]
