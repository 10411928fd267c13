"""What a column of a schedule holds, by its heading."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from enum import Enum
from typing import NamedTuple

from stokesmix.case.values.modes import built_in
from stokesmix.case.values.quantity import Unit, read_unit
from stokesmix.inputs.refusals import Refusal

TIMES = "start_time", "end_time"


class Role(Enum):
    """Each with the names that give it, in lower case and with spaces between the words."""

    START = r"(start|begin)( ?time)?|(t|time) ?start|from"
    END = r"(end|stop)( ?time)?|(t|time) ?end|to|until"
    TIME = r"t|times?|elapsed( time)?|time ?stamp"
    DURATION = r"((step|segment) )?duration|(hold|dwell)( time)?|dt|interval"
    COUNTER = r"(step|segment|row)s?( ?(no\.?|nr\.?|number|#))?|index|no\.?|nr\.?|#|unnamed: 0"
    NOTE = r"(remark|note|comment|description|label)s?"
    REPEAT = r"((no\.?|number) of |n ?)?(repeats?|repetitions?|reps?|loops?|cycles)( ?count)?"
    UNNAMED = ""
    MODE = "mode"
    UNKNOWN = "unknown"


OF_TIME = Role.START, Role.END, Role.TIME, Role.DURATION
_BY_NAME = *OF_TIME, Role.COUNTER, Role.NOTE, Role.REPEAT, Role.UNNAMED
_LONGEST = 200
_BRACKETS = re.compile(r"(.*?) *[\[(]((?:[^\[\]()]|\([^()]*\))*)[\])]")
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_BEFORE_A_UNIT = re.compile(r" in | */ *|, *|[ _]")


class Heading(NamedTuple):
    text: str
    name: str
    unit: str
    role: Role

    @property
    def has_values(self) -> bool:
        """An unknown name counts as a mode's, for the case to refuse."""
        return self.role in (Role.MODE, Role.UNKNOWN)

    @property
    def has_numbers(self) -> bool:
        return self.has_values or self.role in OF_TIME


class Names:
    """Reads headings. The modes of the case come before any other meaning of a word."""

    def __init__(self, modes: Iterable[str]) -> None:
        self.modes = list(modes)
        self._modes = {_folded(name): name for name in self.modes}

    def header(self, cells: Sequence[str]) -> list[Heading]:
        headings = [self.heading(cell) for cell in cells]
        for name, role in zip(TIMES, (Role.START, Role.END), strict=True):
            # Our own tables have the times first, also beside a mode of that name.
            twins = [n for n, heading in enumerate(headings) if _folded(heading.name) == name]
            if len(twins) == 2 and name in self._modes:
                headings[twins[0]] = headings[twins[0]]._replace(role=role)
        return headings

    def heading(self, text: str) -> Heading:
        """`floor [mm/s]`, `Time (s)`, `time_ms` or `t / s`."""
        text = text.removeprefix("'")[:_LONGEST].translate(_WIDE_BRACKETS)
        parts = _BRACKETS.fullmatch(text)
        whole = self._named(text, *((parts[1], bare_unit(parts[2])) if parts else (text, "")))
        if whole.role is Role.UNKNOWN and not parts:
            for gap in _BEFORE_A_UNIT.finditer(text):
                name, unit = text[: gap.start()], text[gap.end() :]
                is_known = self._named(text, name, "").role in (Role.MODE, *OF_TIME)
                if is_known and (found := unit_in(unit)) and (found.kind or "/" in unit):
                    return self._named(text, name, unit)
        return whole

    def _named(self, text: str, name: str, unit: str) -> Heading:
        words = _folded(name).replace("_", " ")
        role = next((role for role in _BY_NAME if re.fullmatch(role.value, words)), Role.UNKNOWN)
        if role is not Role.NOTE and (found := unit_in(unit)) and found.kind == "s":
            # No drive is measured in seconds, so this holds in any language.
            is_mode = _folded(name) in self._modes and role is Role.UNKNOWN
            if not is_mode:
                return Heading(text, name, unit, role if role in OF_TIME else Role.TIME)
        with suppress(Refusal):
            return Heading(text, self._modes.get(_folded(name)) or built_in(name), unit, Role.MODE)
        return Heading(text, name, unit, role)


def bare_unit(text: str) -> str:
    """Without its brackets. A scaled number's 1 or dash is none."""
    if text[:1] + text[-1:] in ("[]", "()"):
        text = text[1:-1]
    return "" if text.strip() in ("1", "-", "–") else text.strip()


def unit_in(text: str) -> Unit | None:
    with suppress(Refusal):
        return read_unit(text) if text else None
    return None


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).lower()
