"""What the text of a value means: numbers, words, and lists of them.

Pydantic checks ranges, choices and lengths, and `objection` puts its errors into words.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Annotated, Any, TypeVar

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    PlainValidator,
    Tag,
    TypeAdapter,
    ValidationError,
    WrapValidator,
)

from stokesmix.inputs import limits
from stokesmix.inputs.refusals import Refusal, describe
from stokesmix.inputs.spelling.numerals import decimal

T = TypeVar("T")
Reader = Callable[[object], T]

_IN_WORDS = {
    "greater_than": "{value} is out of range. Use more than {gt}.",
    "greater_than_equal": "{value} is out of range. Use at least {ge}.",
    "less_than_equal": "{value} is out of range. Use at most {le}.",
    "int_from_float": "needs a whole number, not {value}.",
    "literal_error": "{value} is not a choice. Use {expected}.",
    "bool_parsing": "needs true or false, not {value}.",
    "bool_type": "needs true or false, not {value}.",
    "too_short": "the list is empty. Give at least one value.",
    "too_long": "has too many values. Give at most the limit of {max_length}.",
}


def objection(error: ValidationError, depth: int = 0) -> Refusal:
    """The first. Below `depth` keys, only the places in a list count, and not a union's tags."""
    details = error.errors(include_url=False)[0]
    path, context = details["loc"], details.get("ctx", {})
    key = (*path[:depth], *(part for part in path[depth:] if isinstance(part, int)))
    if isinstance(own := context.get("error"), Refusal):
        return Refusal(str(own), key + own.key, own.against and key + own.against)
    shown = {
        name: f"{each:g}" if isinstance(each, float) else str(each).replace("'", "")
        for name, each in context.items()
    }
    words = _IN_WORDS.get(details["type"], "{message}.")
    value = describe(details["input"])
    return Refusal(words.format(value=value, message=details["msg"], **shown), key)


def word(value: object) -> object:
    return unicodedata.normalize("NFKC", value).strip().lower() if isinstance(value, str) else value


def _whole(value: object, check: Reader[int]) -> int:
    number = check(decimal(value))
    if re.fullmatch(r"[1-9][0-9]{0,2}\.000", str(value)):
        with suppress(ValidationError):  # Out of range, the other reading cannot be meant.
            fix = f"Write {number} or {check(1000 * number)}."
            raise Refusal(f"{describe(value)} has a decimal point or a thousands separator. {fix}")
    return number


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple)


Word = BeforeValidator(word)
Real = BeforeValidator(lambda value: float(decimal(value)) + 0.0)  # That turns -0.0 into 0.0.
Whole = WrapValidator(_whole)
Listed = BeforeValidator(lambda value: value if _is_list(value) else [value])

PerMesh = Annotated[
    Annotated[T, Tag("one")]
    | Annotated[tuple[T, ...], Field(min_length=1, max_length=limits.MAX_ROUNDS), Tag("each")],
    Discriminator(lambda value: "each" if _is_list(value) else "one"),
    BeforeValidator(lambda value: value[0] if _is_list(value) and len(value) == 1 else value),
]
"""One value for every mesh, or a list with one for each."""


def _reader(annotation: Any) -> Reader[Any]:
    adapter = cache(lambda: TypeAdapter(annotation))

    def read(value: object) -> Any:
        try:
            return adapter().validate_python(value)
        except ValidationError as error:
            raise objection(error) from None

    return read


@cache
def real(low: float, high: float) -> Reader[float]:
    return _reader(Annotated[float, Field(ge=low, le=high), Real])


def several(read_item: Reader[T], most: int) -> Reader[tuple[T, ...]]:
    """A list that is not empty. A single value is a list of one."""
    item = Annotated[Any, PlainValidator(lambda value: read_item(value))]
    read = _reader(Annotated[tuple[item, ...], Field(min_length=1, max_length=most)])
    return lambda value: read(value) if _is_list(value) else (read_item(value),)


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
