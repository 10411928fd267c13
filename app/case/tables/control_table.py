"""A schedule as a table: ours, or one from a spreadsheet, a pump's software or a script."""

import csv
import re
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from stokesmix.case.tables.cell_numbers import decimal_mark, is_number, read_number, value_text
from stokesmix.case.tables.headings import OF_TIME, Heading, Names, Role
from stokesmix.case.tables.segment_times import Times, duration_of, last_row_closes
from stokesmix.case.tables.table_header import find_header
from stokesmix.case.tables.table_rows import Row, counts, rows_below
from stokesmix.inputs.refusals import Refusal, brief, describe
from stokesmix.inputs.text import tidy

_SUMMARY = re.compile(r"(?i)((grand |sub)?totals?|sum|summe|gesamt|average|avg|mean|mittelwert)\W*")


class ControlTable(NamedTuple):
    columns: dict[str, list[str]]
    """By mode, with the values as a case file would have them."""
    duration: float | None
    """Where the last segment ends, if the table has times."""


def read_control_table(text: str, modes: Iterable[str], span: float) -> ControlTable:
    """For a case that has modes of these names, and whose segments divide the time `span`."""
    lines = tidy(text).split("\n")
    try:
        header, rows = rows_below(find_header(lines, Names(modes)), lines)
    except csv.Error as error:
        raise Refusal(f"cannot be read as a table ({brief(str(error))}).") from None
    used = _used_columns(header.headings, rows)
    if header.separator == ",":
        _check_split_decimals(header.headings, rows)
    mark = decimal_mark(((row.line, row.cells[n]) for row in rows for n in used), header.separator)
    of_modes = {n: heading for n, heading in used.items() if heading.has_values}

    def column(index: int, rows: list[Row]) -> list[str]:
        return [_value(row, index, used[index], mark) for row in rows]

    def times_of(rows: list[Row], roles: Iterable[Role] = OF_TIME) -> Times:
        wanted = {heading.role: n for n, heading in used.items() if heading.role in roles}
        return {role: list(map(read_number, column(n, rows))) for role, n in wanted.items()}

    closing = None
    if last_row_closes(times_of(rows, (Role.START, Role.TIME, Role.END)), span):
        *rows, closing = rows
    columns = {heading.name: column(n, rows) for n, heading in of_modes.items()}
    duration = duration_of(times_of(rows), [row.line for row in rows], span)
    if closing and any(closing.cells[n] for n in of_modes):
        last = [read_number(column(n, [closing])[0]) for n in of_modes]
        _check_closing(closing.line, last, columns)
    if closing and duration is None:  # One segment has only the closing row to end it.
        duration = next(iter(times_of([closing], (Role.START, Role.TIME)).values()))[0]
    return ControlTable(columns, duration)


def _used_columns(headings: list[Heading], rows: list[Row]) -> dict[int, Heading]:
    used = {n: heading for n, heading in enumerate(headings) if heading.has_numbers}
    has_times = any(heading.role in OF_TIME for heading in headings)
    seen: dict[str | Role, Heading] = {}
    for index, heading in enumerate(headings):
        cells = [row.cells[index] for row in rows]
        if heading.role is Role.UNNAMED and any(map(is_number, cells)) and not counts(cells):
            raise Refusal(
                f"column {index + 1} has numbers and no heading. Name it after its mode, or time, "
                "or notes to have it ignored."
            )
        if heading.role is Role.REPEAT:
            raise Refusal(
                f"has the column {describe(heading.text)}, but each row acts once in a period. "
                "Write the repeats out as rows, and then delete the column."
            )
        if not heading.has_numbers and not has_times:
            _check_no_summary(rows, index, heading)
        if heading.role is Role.COUNTER and not has_times and _is_shuffled(cells):
            raise Refusal(
                f"is not in the order of {describe(heading.text)}. Sort its rows by that."
            )
        key = heading.name if heading.has_values else heading.role
        if index in used and (first := seen.setdefault(key, heading)) is not heading:
            if heading.has_values:
                raise Refusal(f"has two columns named {describe(heading.name)}. Keep one.")
            raise Refusal(
                f"has times in both {describe(first.text)} and {describe(heading.text)}. Name "
                "each start_time, end_time or duration, or notes to have it ignored."
            )
    return used


def _check_no_summary(rows: list[Row], index: int, heading: Heading) -> None:
    """Its label gives it away, or that it has no number where the rows are numbered."""
    is_numbered = heading.role is not Role.NOTE and rows[0].cells[index].isdecimal()
    for row in rows[1:]:
        label = row.cells[index]
        if _SUMMARY.fullmatch(label) or (is_numbered and not re.search(r"\d", label)):
            raise Refusal(
                f"line {row.line} has {describe(label)} in column {index + 1}, and may sum up "
                "the rows above. If so, delete it. If it is a segment, put its number there."
            )


def _check_split_decimals(headings: list[Heading], rows: list[Row]) -> None:
    """Between commas, 1,5 may be one number, whose decimals have landed in an ignored column."""
    numbers = (row.cells[n] for row in rows for n, each in enumerate(headings) if each.has_numbers)
    if any("." in cell or "," in cell for cell in numbers):
        return
    for n, (mode, ignored) in enumerate(pairwise(headings), 1):
        filled = [row for row in rows if row.cells[n]]
        cells = [row.cells[n] for row in filled]
        is_count = ignored.role is not Role.NOTE and counts(cells)
        is_suspect = mode.has_values and not ignored.has_numbers and not is_count
        if is_suspect and "".join(cells).isdecimal():
            both = ",".join(filled[0].cells[n - 1 : n + 1])
            raise Refusal(
                f"line {filled[0].line} has {describe(both)}, which may be one number or two "
                f"cells. Write decimals with a point, or if {describe(ignored.text)} does hold "
                "these digits, delete that column."
            )


def _is_shuffled(cells: list[str]) -> bool:
    steps = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 10]
    return len(set(steps)) == len(cells) and steps != sorted(steps)


def _value(row: Row, index: int, heading: Heading, mark: str) -> str:
    try:
        return value_text(row.cells[index], heading, mark)
    except Refusal as refusal:
        raise Refusal(f"line {row.line}, column {describe(heading.text)}: {refusal}") from None


def _check_closing(line: int, values: list[float], columns: dict[str, list[str]]) -> None:
    """A closing row stops the drive, holds it, or begins the next period. Any other is news."""
    repeats = ([read_number(column[end]) for column in columns.values()] for end in (0, -1))
    largest = max(abs(read_number(text)) for column in columns.values() for text in column)
    for usual in [0.0] * len(values), *repeats:
        if all(abs(a - b) <= 1e-9 * largest for a, b in zip(values, usual, strict=True)):
            return
    raise Refusal(
        f"line {line} has new values where the schedule ends, so one row would never act. Delete "
        "the last row if the times are where segments start, or the first if they are where they "
        "end."
    )
