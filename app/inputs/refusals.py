"""The parts of a refusal: where it is, which key it concerns, what was probably meant."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

from stokesmix.common import InputError

Key = tuple[str | int, ...]


@dataclass(frozen=True)
class Place:
    """A line of a file, or a `--set` argument, which has no line."""

    source: str
    line: int | None = None
    note: str = ""  # added to any refusal here

    def error(self, key: Key, problem: str) -> InputError:
        where = self.source if self.line is None else f"{self.source}, line {self.line}"
        message = ": ".join(part for part in (where, dotted(key), problem) if part)
        return InputError(printable(f"{message} {self.note}".rstrip()))


class Refusal(ValueError):
    """A validator's objection. The reader knows the lines and turns it into an `InputError`.

    `key` lies below what is being validated, and so does `against`, a key that it conflicts with.
    """

    def __init__(self, problem: str, key: Key = (), against: Key = ()) -> None:
        super().__init__(problem)
        self.key = key
        self.against = against


def dotted(key: Key) -> str:
    """("numerics", "degree", 0) reads "numerics.degree, item 1"."""
    parts = (f", item {part + 1}" if isinstance(part, int) else f".{brief(part)}" for part in key)
    return "".join(parts).removeprefix(".").removeprefix(", ")


def brief(text: str, length: int = 60) -> str:
    return text if len(text) <= length else text[: length - 3] + "..."


def printable(text: str) -> str:
    """Escapes what would break the line or drive the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def describe(value: object) -> str:
    """A value as a message shows it."""
    if isinstance(value, dict):
        return "a mapping"
    if isinstance(value, list | tuple):
        return "a list"
    return "an empty value" if value is None else f"'{printable(brief(str(value)))}'"


def closest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    matches = get_close_matches(brief(word).lower(), list(known), n=1, cutoff=cutoff)
    return matches[0] if matches else None
