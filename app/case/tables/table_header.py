"""Which line of a table names its columns, below any titles, and what parts its cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from stokesmix.case.tables.cell_numbers import is_number
from stokesmix.case.tables.headings import Heading, Names, Role
from stokesmix.inputs import limits
from stokesmix.inputs.refusals import Refusal

SEPARATORS = ";\t,| "
COMMENT = re.compile(r' *"?[#%]')

_NOTHING = re.compile(r'[\s,;|"]*$|"?sep=.|```')
_WORD = re.compile(r'"[^"]*"|[^\s\[(]{0,80}(?: {0,2}[\[(][^\])]{0,80}[\])]\S*)|\S+')
_MOST_LINES = 20 * limits.MAX_SEGMENTS
_MOST_WORDS = 6  # in one heading
_LONGEST_HEAD = 30_000  # characters, of the titles and the header


class Header(NamedTuple):
    line: int
    """From 1."""
    headings: list[Heading]
    separator: str
    is_comment: bool
    """As COMSOL and numpy.savetxt write it."""


def find_header(lines: list[str], names: Names) -> Header:
    """The line above the numbers that names the most modes and times."""
    filled = [(number, line) for number, line in enumerate(lines, 1) if not is_blank(line)]
    if not filled:
        raise Refusal("is empty.")
    if len(filled) > _MOST_LINES:
        raise Refusal(f"has more rows than the limit of {limits.MAX_SEGMENTS:,} segments.")
    best, length, has_title = None, 0, False
    for number, line in filled:
        if (length := length + len(line)) > _LONGEST_HEAD:
            break
        header = max(_readings(number, line, names), key=_fit)
        if not header.is_comment and _is_row(header, line, best):
            is_constant_mode = not (best or has_title) and line.strip(' ",;\t') == "1"
            best = header if is_constant_mode else best
            break
        has_title |= not header.is_comment
        if _fit(header)[0]:
            best = max(best or header, header, key=_precedence)
    if best is None:
        example = ", ".join(names.modes[:3]) or "cos1, sin1"
        raise Refusal(
            f"has no line above its numbers that names a mode. Head each column with one of "
            f"control.modes, such as {example}, or with time, duration or notes."
        )
    return best


def _precedence(header: Header) -> tuple[object, ...]:
    """Of equals, the first plain line, or else the comment next to the numbers."""
    return not header.is_comment, _fit(header), header.line * header.is_comment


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


def _is_row(reading: Header, line: str, best: Header | None) -> bool:
    """Whether it has numbers alone, or as many as the header so far asks for."""
    if all(is_number(word) for word in re.split(r'[\s,;|"]+', line) if word):
        return True
    if best is None or (best.is_comment and _fit(reading)[0]):
        return False
    needed = sum(each.has_numbers for each in best.headings)
    return sum(map(is_number, cells_of([line], best.separator))) >= needed
