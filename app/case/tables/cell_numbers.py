"""The numbers in the cells of a table, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable
from decimal import Decimal

from stokesmix.case.tables.headings import OF_TIME, Heading, Role, unit_in
from stokesmix.case.values.quantity import measured, read_unit
from stokesmix.inputs import limits
from stokesmix.inputs.refusals import Refusal, describe
from stokesmix.inputs.spelling.numerals import MINUS_SIGNS

_DIGITS = re.compile(r"[-+]?[.,]?[0-9][0-9.,:'\u2019 ]*([eEdD][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_CLOCK = re.compile(r"([0-9]{1,4}):([0-5][0-9]):([0-5][0-9](\.[0-9]{1,12})?)")

read_number = measured(-limits.MAX_MAGNITUDE, limits.MAX_MAGNITUDE)


def is_number(cell: str) -> bool:
    digits, rest = _parts(cell)
    return bool(digits) and (not rest or unit_in(rest) is not None)


def lacks_unit(cell: str) -> bool:
    """Zero needs none."""
    digits, rest = _parts(cell)
    return not rest and bool(re.search("[1-9]", digits))


def decimal_mark(cells: Iterable[tuple[int, str]], separator: str) -> str:
    """A table has one. 1,500 alone does not show which. The cells have their lines."""
    marked = [
        (line, digits) for line, cell in cells if re.search("[.,]", digits := _parts(cell)[0])
    ]
    clear = [(line, digits) for line, digits in marked if not _GROUPED.fullmatch(digits)]
    marks = {mark for mark in ".," if any(mark in digits for _, digits in clear)}
    if len(marks) == 1:
        return marks.pop()
    if marks:
        line, digits = next(cell for cell in clear if "," in cell[1])
        raise Refusal(
            f"line {line} has {describe(digits)}, and the table has both points and commas in its "
            "numbers. Save it with one decimal mark throughout, and no thousands separators."
        )
    for line, digits in marked:
        if "," in digits or separator != ",":
            raise Refusal(
                f"line {line} has {describe(digits)}, which is ambiguous. If that is a thousands "
                f"separator, remove them all. If it is a decimal mark, write {digits}0."
            )
    return "."


def value_text(cell: str, heading: Heading, mark: str) -> str:
    """As a case file would have it."""
    digits, rest = _parts(cell)
    if not cell:
        raise Refusal(
            "is empty. " + ("Write 0 for a mode at rest." * heading.has_values or "Fill it.")
        )
    if heading.role is Role.UNKNOWN and not is_number(cell):
        raise Refusal(f"{describe(cell)} is no number. To have a column ignored, name it notes.")
    if (other := ".,".replace(mark, "")) in digits:
        raise Refusal(
            f"{describe(cell)} has '{other}', but the table's decimal mark is '{mark}'. Use that "
            "throughout, and no thousands separators."
        )
    digits = digits.replace(mark, ".")
    if heading.role in OF_TIME and ":" in digits:
        if rest or not (clock := _CLOCK.fullmatch(digits)):
            raise Refusal(f"{describe(cell)} is unclear. Write seconds, or hours:minutes:seconds.")
        return f"{3600 * int(clock[1]) + 60 * int(clock[2]) + Decimal(clock[3])} s"
    if heading.unit and not rest:
        read_unit(heading.unit)
    # A cell's format may show the unit too.
    text = f"{digits} {rest or heading.unit}".strip() if is_number(cell) else cell
    read_number(text)
    return text


def _parts(cell: str) -> tuple[str, str]:
    """The number, and what follows it. pandas puts the days before a span of time."""
    text = cell.removeprefix("'").removeprefix("0 days ").translate(MINUS_SIGNS)
    digits = _DIGITS.match(text)
    return (digits[0].strip(), text[digits.end() :].strip()) if digits else ("", text)
