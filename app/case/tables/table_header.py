"""Which line of a table names its columns, below any titles, and what parts its cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from app.case.tables.cell_numbers import is_number
from app.case.tables.headings import Heading, Names, Role
from app.inputs.refusals import Refusal

SEPARATORS = ";\t,| "
COMMENT = re.compile(r' *"?[#%]')

_NOTHING = re.compile(r'[\s,;|"]*$|"?sep=.')
_WORD = re.compile(r'"[^"]*"|[^\s\[(]*(?: *[\[(][^\])]{0,80}[\])]\S*)|\S+')
_MOST_TITLES = 200
_MOST_WORDS = 6  # in one heading
_LONGEST_LINE = 30_000


class Header(NamedTuple):
    line: int
    """From 1."""
    headings: list[Heading]
    separator: str
    is_comment: bool
    """As COMSOL and numpy.savetxt write it."""


def find_header(lines: list[str], names: Names) -> Header:
    """The line above the numbers that names the most modes and times."""
    filled = ((n, line[:_LONGEST_LINE]) for n, line in enumerate(lines, 1) if not is_blank(line))
    found: list[Header] = []
    for number, line in islice(filled, _MOST_TITLES):
        header = max(_readings(number, line, names), key=_fit)
        if not header.is_comment and _is_row(header, line, found):
            # The constant mode is named 1.
            if line.strip(' ",;\t') == "1" and not any(_count(each, Role.MODE) for each in found):
                found += [header] * all(each.is_comment for each in found)
            if not found:
                raise Refusal(f"line {number} has numbers. Put the modes' names in a line above.")
            break
        found.append(header)
    if not found:
        raise Refusal("is empty.")
    plain = [header for header in found if not header.is_comment]
    # Of equals, the first plain line, or else the comment next to the numbers.
    best = max(plain or found[::-1], key=_fit)
    comments = [header for header in found[::-1] if header.is_comment and header.line < best.line]
    if not _fit(best)[0] and any(
        is_number(each.text) for each in best.headings if each.text != "1"
    ):
        return max(comments, key=_fit, default=best)
    return best


def is_blank(line: str) -> bool:
    return bool(_NOTHING.match(line))


def uncommented(line: str) -> str:
    return re.sub(r'^ *("?)[#%]+ *', r"\1", line)


def cells_of(lines: Iterable[str], separator: str, *, strict: bool = False) -> list[str]:
    """Of one row. It takes a further line only while a quotation is open."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    return [cell.strip() for cell in next(rows, [])]


def _readings(number: int, line: str, names: Names) -> Iterator[Header]:
    is_comment, text = bool(COMMENT.match(line)), uncommented(line)
    marks = sorted(SEPARATORS[:-1], key=text.count, reverse=True)
    for separator in [mark for mark in marks if mark in text] or ";":
        yield Header(number, names.header(cells_of([text], separator)), separator, is_comment)
    if len(columns := re.split(" {2,}", text.strip())) > 1:
        yield Header(number, names.header(columns), " ", is_comment)
    yield Header(number, names.header(list(_joined(_WORD.findall(text), names))), " ", is_comment)


def _joined(words: list[str], names: Names) -> Iterator[str]:
    """Blanks part the headings, but also the words of a known one, such as `start time`."""
    while words:
        longest_first = range(min(len(words), _MOST_WORDS), 1, -1)
        known = (
            n for n in longest_first if names.heading(" ".join(words[:n])).role != Role.UNKNOWN
        )
        count = next(known, 1)
        yield " ".join(words[:count]).strip('"')
        words = words[count:]


def _count(header: Header, *roles: Role) -> int:
    return sum(heading.role in roles for heading in header.headings)


def _fit(header: Header) -> tuple[bool, int, int]:
    """A line with numbers is a setting or a row, whatever else it has."""
    if any(is_number(each.text) and each.text != "1" for each in header.headings):
        return False, -1, 0
    known = {each.name for each in header.headings if each.role not in (Role.UNKNOWN, Role.UNNAMED)}
    return bool(_count(header, Role.MODE)), len(known), -_count(header, Role.UNKNOWN)


def _is_row(reading: Header, line: str, above: list[Header]) -> bool:
    """Whether it has numbers alone, or one for each mode that a line above has named."""
    numbers = [is_number(word) for word in re.split(r'[\s,;|"]+', line) if word]
    if all(numbers):
        return True
    best = max(above, key=_fit, default=reading)
    is_header = _fit(reading)[0] and _fit(reading) >= _fit(best) and best.is_comment
    needed = sum(each.has_numbers for each in best.headings)
    cells = cells_of([line], best.separator)
    return bool(above) and _fit(best)[0] and not is_header and sum(map(is_number, cells)) >= needed
