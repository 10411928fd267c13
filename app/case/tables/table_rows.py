"""The rows below a table's header: which are segments, which are comments, and which has units."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from stokesmix.case.tables.cell_numbers import is_number, lacks_unit
from stokesmix.case.tables.headings import Heading, Role
from stokesmix.case.tables.table_header import (
    COMMENT,
    SEPARATORS,
    Header,
    cells_of,
    is_blank,
)
from stokesmix.case.tables.table_units import refuse_stray_units, with_units_of
from stokesmix.inputs import limits
from stokesmix.inputs.refusals import Refusal, brief

# What a spreadsheet shows in place of a number: #N/A, #REF!, ####.
_FAILED = re.compile(r"#(N/?[ADV]|[^\sa-z]+[!?]|#+)")
_MOST_PUSHED = 100  # cells


class Row(NamedTuple):
    line: int
    cells: list[str]


def rows_below(header: Header, lines: list[str]) -> tuple[Header, list[Row]]:
    """Each row has a cell for each heading. The header has gained what the rows tell of it."""
    below = list(enumerate(lines, 1))[header.line :]
    header = _as_wide_as_rows(header, [line for _, line in below[:50]])
    rows: list[Row] = []
    rest = iter(below)
    others = list(enumerate(lines[: header.line - 1], 1))
    for number, line in rest:
        if is_blank(line):
            continue
        cells = _cells(number, line, rest, header)
        if not rows and (with_units := with_units_of(line, number, header)):
            header = with_units
            others.append((number, line))
        elif COMMENT.match(line) and not _is_noted_row(cells, header.headings):
            others.append((number, line))
        else:
            rows.append(Row(number, _fitted(cells, header, number)))
        if len(rows) > limits.MAX_SEGMENTS + 1:
            raise Refusal(f"has more rows than the limit of {limits.MAX_SEGMENTS:,} segments.")
    if not rows:
        raise Refusal("has 0 rows. Give one for each segment, below the names.")
    for n, heading in enumerate(header.headings):
        is_bare = heading.role is Role.MODE and not heading.unit and heading.text[-1] not in "])"
        if is_bare and any(lacks_unit(row.cells[n]) for row in rows):
            refuse_stray_units(others, heading)
    return header, rows


def _cells(number: int, line: str, rest: Iterator[tuple[int, str]], header: Header) -> list[str]:
    taken = [line]

    def lines() -> Iterator[str]:
        yield line
        for _, further in rest:
            taken.append(further)
            yield further

    try:
        if line.lstrip().startswith(("#", "%")):
            return cells_of([line], header.separator)
        cells = cells_of(lines(), header.separator, strict=True)
    except csv.Error as error:
        raise Refusal(
            f"line {number} cannot be read as a row ({brief(str(error))}). Check its quotes."
        ) from None
    unquoted = (cells_of([each.replace('"', "?")], header.separator) for each in taken)
    if len(taken) > 1 and sum(_is_data(each, header.headings) for each in unquoted) > 1:
        raise Refusal(
            f"line {number} opens a quotation that takes in the row below. Remove the quotation "
            "marks from the notes, and keep each note on one line."
        )
    return cells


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


def _is_noted_row(cells: list[str], headings: list[Heading]) -> bool:
    """Of a line that starts like a comment. Separators in a first note push its numbers along."""
    spare = min(len(cells) - len(headings), _MOST_PUSHED) if headings[0].role is Role.NOTE else 0
    return any(_is_data(cells[shift:], headings) for shift in range(max(spare, 0) + 1))


def _is_data(cells: list[str], headings: list[Heading]) -> bool:
    """A row with a gap or an error is not to be lost."""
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
