"""What the text of a value means: numbers, words, and lists of them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from decimal import Decimal
from typing import TypeVar

from app.inputs import limits
from app.inputs.refusals import Refusal, describe

T = TypeVar("T")
Reader = Callable[[object], T]

MINUS_SIGNS = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2212"), "-")

_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([ed][-+]?[0-9]{1,4})?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}(_[0-9]{3})+(\.[0-9]*)?")
_MAX_NUMBER_LENGTH = 100

# Spellings that are refused, tried in this order, and what to say of each.
_UNCLEAR = {
    r"[-+]?0[0-9]+": "has a leading zero, which YAML reads as octal. Remove the zero.",
    r"[-+]?\.?(nan|inf|infinity)": "is not finite. Give a finite number.",
    r"[-+]?[1-9][0-9]{0,2},[0-9]{3}": "has a decimal comma or a thousands separator. Write a "
    "decimal point, or the digits alone.",
    r"[-+]?[0-9]*,[0-9]+(e[-+]?[0-9]+)?": "has a decimal comma. Write a decimal point, as in "
    "0.5; a list needs brackets, as in [0, 5].",
    r"[-+]?[0-9]{1,3}([ ,.'\u2019][0-9]{3}){2,}|[-+]?[0-9]{1,3}[ '\u2019][0-9]{3}": "has thousands "
    "separators. Write the digits alone.",
    r"[0-9]+(:[0-9.]+)+": "has a colon, which YAML reads as base 60. Write one plain number.",
    r"[-+.0-9e]+([,; ]+[-+.0-9e]+)+": "is not one number. Where a list is allowed, write it in "
    "brackets with commas, as in [0.1, 0.05].",
}


def _plain(value: object) -> str:
    """Lower case, with full-width letters and digits as ASCII. 10² must not turn into 102."""
    text = re.sub(
        "[\uff01-\uff5e]", lambda wide: unicodedata.normalize("NFKC", wide[0]), str(value)
    )
    return text.strip().lower()


def decimal(value: object) -> Decimal:
    """Exact, so that a long seed keeps its digits and 2.0000000000000001 is not whole."""
    text = _plain(value).translate(MINUS_SIGNS)
    if len(text) <= _MAX_NUMBER_LENGTH:
        for pattern, problem in _UNCLEAR.items():
            if re.fullmatch(pattern, text):
                raise Refusal(f"{describe(value)} {problem}")
        if _NUMBER.fullmatch(text) or _GROUPED.fullmatch(text):
            return Decimal(text.replace("d", "e").replace("_", ""))
    raise Refusal(f"needs a plain number such as 2, 0.5 or 1e-6, not {describe(value)}.")


def real(low: float, high: float) -> Reader[float]:
    def read(value: object) -> float:
        number = float(decimal(value))
        if not low <= number <= high:
            raise Refusal(f"{describe(value)} is out of range. Use {low:g} to {high:g}.")
        return abs(number) if low >= 0 else number  # -0.0 passes the comparison

    return read


def whole(low: int, high: int) -> Reader[int]:
    def read(value: object) -> int:
        number = decimal(value)
        if re.fullmatch(r"[1-9][0-9]{0,2}\.000", str(value)) and 1000 * number <= high:
            one, other = int(number), int(1000 * number)
            problem = "has a decimal point or a thousands separator."
            raise Refusal(f"{describe(value)} {problem} Write {one} or {other}.")
        if not low <= number <= high:
            raise Refusal(f"{describe(value)} is out of range. Use {low} to {high}.")
        if number != int(number):
            raise Refusal(f"needs a whole number, not {describe(value)}.")
        return int(number)

    return read


def mesh_size(value: object) -> float:
    size = real(-math.inf, math.inf)(value)
    if not 0 < size <= limits.MAX_AMPLITUDE:
        raise Refusal(f"{describe(value)} is out of range. Use a size above 0, such as 0.1.")
    return size


def word(value: object) -> object:
    return _plain(value) if isinstance(value, str) else value


def switch(value: object) -> bool:
    name = word(str(value))
    if name not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise Refusal(f"needs true or false, not {describe(value)}.")
    return name in ("true", "yes", "on", "1")


def several(read_item: Reader[T], most: int) -> Reader[tuple[T, ...]]:
    """A list that is not empty. A single value is a list of one."""

    def read(value: object) -> tuple[T, ...]:
        if not isinstance(value, list | tuple):
            return (read_item(value),)
        if not value:
            raise Refusal("the list is empty. Give at least one value.")
        if len(value) > most:
            raise Refusal(f"has {len(value):,} values. Give at most the limit of {most:,}.")
        items = []
        for index, item in enumerate(value):
            try:
                items.append(read_item(item))
            except Refusal as refusal:
                raise Refusal(str(refusal), (index, *refusal.key)) from None
        return tuple(items)

    return read


def names(read_item: Reader[T], most: int) -> Reader[tuple[T, ...]]:
    """Distinct names. Commas need no brackets here, since none can be a decimal comma."""

    def read(value: object) -> tuple[T, ...]:
        listed = value.split(",") if isinstance(value, str) and "," in value else value
        items = several(read_item, most)(listed)
        name, count = Counter(str(item).lower() for item in items).most_common(1)[0]
        if count > 1:
            raise Refusal(f"{describe(name)} is listed more than once. Keep one.")
        return items

    return read


def per_mesh(read_item: Reader[T]) -> Reader[T | tuple[T, ...]]:
    """One value for every mesh, or a list with one for each."""

    def read(value: object) -> T | tuple[T, ...]:
        items = several(read_item, limits.MAX_ROUNDS)(value)
        return items[0] if len(items) == 1 else items

    return read
