"""A unit, from its text. Pint knows the units, and loads when the first of them is read.

Left to itself, it takes gr for grains, Vs for volts and a cycle for 2π. So a text is turned into
its likely readings, and the first holds that measures something which a case has.
"""

import re
from collections.abc import Iterator
from functools import cache
from itertools import islice, product
from typing import TYPE_CHECKING, NamedTuple

from stokesmix.common import without_noise
from stokesmix.inputs.refusals import Refusal, describe
from stokesmix.inputs.spelling.numerals import TIMES, flattened

if TYPE_CHECKING:
    from pint import UnitRegistry

# Each by its SI unit, with what it measures and how one may be written.
KINDS = {
    "m": ("a length", "50 um"),
    "s": ("a time", "250 ms"),
    "m/s": ("a speed", "2 mm/s"),
    "Pa": ("a stress", "20 mPa"),
    "Pa*s": ("a dynamic viscosity", "1 mPa*s"),
    "kg/m^3": ("a density", "1 g/cm^3"),
    "m^2/s": ("a diffusivity", "400 um^2/s"),
    "V": ("a voltage", "100 mV"),
    "m^2/V/s": ("an electro-osmotic mobility", "7e-4 cm^2/V/s"),
    "Pa*s/m": ("a viscosity over a slip length", "1 mPa*s/um"),
    "m^3/s": ("a flow rate", "1 uL/min"),
    "1/s": ("a frequency", "2 Hz"),
}

# These may be run together, as in mPas or kgm-3. Of two that begin alike, the longer comes first.
_JOINABLE = "mPa uPa dPa kPa Pa mN N dyn kg g mV kV V sec nm um mm cm m s"
# Those and these mean the same in any case.
_OTHERS = "ns us ms msec min mins h hr dm in ft mg lb L mL uL nL cc P cP cSt Hz bar psi"
_COMMON = {
    **{symbol.lower(): symbol for symbol in f"{_JOINABLE} {_OTHERS}".split()},
    **dict.fromkeys(("gr", "grs", "gm", "gms"), "g"),
    **dict.fromkeys(("cps", "cpo"), "cP"),
    **dict.fromkeys(("u", "mum"), "um"),
    **dict.fromkeys(("mil", "mils"), "thou"),
    "ccm": "cc",
    "lbm": "lb",
}
_PIECE = f"(?i:{_JOINABLE.replace(' ', '|')})"

_FACTOR = r"[A-Za-zÅ_]+(\^-?[1-9])?"
_PRODUCT = rf"({_FACTOR}|\({_FACTOR}([*/]{_FACTOR})*\))"
_UNIT = re.compile(rf"{_PRODUCT}([*/]{_PRODUCT})*")
_CYCLE = "(cycle|cyc|period|rev|revolution|turn|stroke|pulse)s?"
# In this order, they leave a text with *, / and ^.
_REWRITES = {
    "μ": "u",
    r"\b(u|micro|milli|centi|kilo)[- ](?=[a-z])": r"\1",
    r"\b(?:square|sq)[. ]+([a-z]+)": r"\1^2",
    r"\b(?:cubic|cu)[. ]+([a-z]+)": r"\1^3",
    r"[ .]*([/\u2044\u2215]|\bper\b) *": "/",
    r"(?<=[a-z]) ?(?=-?[0-9])": "^",
    r"(?<=[0-9])(?=[a-z])": "*",
    r"(?<=\() +| +(?=\))|\.$": "",
    rf" *{TIMES} *| x |[ .]+|-(?=[a-z])": "*",
}
_LONGEST_UNIT = 60
_MOST_READINGS = 64


class Reading(NamedTuple):
    text: str
    factor: float
    """One of it, in SI units."""
    kind: str | None
    """Its key in `KINDS`."""


def likely_reading(symbol: str) -> Reading:
    text = re.sub(rf"(?i)/{_CYCLE}$|\*{_CYCLE}\^-1$", "", _with_operators(symbol))
    known = list(filter(None, map(_by_pint, islice(_readings(text), _MOST_READINGS))))
    if not known:
        raise Refusal(
            f"has the unknown unit {describe(symbol)}. Give one number and its unit alone, and "
            "convert the value if it is not in a unit like mm/s or mPa*s."
        )
    reading = min(known, key=lambda each: (each.kind is None, each.kind == "1/s"))  # For ms-1.
    if _milli_or_mega(text, reading.kind):
        raise Refusal(
            f"has the unit {describe(symbol)}, which may mean milli or mega. Write mm, ms, mV or "
            "mPa for milli, and spell out mega, as in megapascal."
        )
    return reading


def literal_reading(symbol: str) -> Reading | None:
    """What Pint makes of the words as they stand."""
    return _by_pint(_with_operators(symbol), with_angles=True)


def _with_operators(symbol: str) -> str:
    """It is empty, unless it has the form of a unit."""
    text = flattened(symbol[: _LONGEST_UNIT + 1]).replace("[", "(").replace("]", ")")
    for pattern, replacement in _REWRITES.items():
        text = re.sub(pattern, replacement, text, flags=re.IGNORECASE)
    return text if len(symbol) <= _LONGEST_UNIT and _UNIT.fullmatch(text) else ""


def _readings(text: str) -> Iterator[str]:
    """From left to right, and then with all after a slash below the line, as in kg/m s."""
    for grouped in dict.fromkeys((text, re.sub(r"/([^/()]*\*[^/()]*)", r"/(\1)", text))):
        parts = re.split(r"([^*/()]+)", grouped)
        choices = [
            _meanings(part, is_below="/" in "".join(parts[:index])) if index % 2 else [part]
            for index, part in enumerate(parts)
        ]
        yield from map("".join, product(*choices))


def _meanings(factor: str, *, is_below: bool) -> list[str]:
    """Of a word with its power, the likeliest first."""
    word, caret, exponent = factor.partition("^")
    power = caret + exponent
    common = word if word in ("MPa", "Mg") else _COMMON.get(word.lower())
    whole = [common] if common else [word, word.lower()] if len(word) > 3 else [word]
    meanings = [name + power for name in dict.fromkeys(whole)]
    if word.lower() == "ms" and is_below != ("-" in power):
        return [*meanings, f"(m*s{power})"]
    if word in ("Ns", "NS", "Nm"):
        return [*meanings, f"(N*{word[1].lower()}{power})"]
    pieces = re.findall(_PIECE, word)
    if not common and "".join(pieces) == word:
        names = (piece if piece == "MPa" else _COMMON[piece.lower()] for piece in pieces)
        return [f"({'*'.join(names)}{power})", *meanings]
    return meanings


def _milli_or_mega(text: str, kind: str | None) -> bool:
    """Data sheets print MPa s for water, and people type mpa for megapascals."""
    if re.search(r"\b(Mm|Ms|MV|Mv)\b", text):
        return kind is not None
    if kind == "Pa*s":
        return "MPa" in text
    return kind is not None and bool(re.search(r"\b(?!MPa|mP)(?i:mpas?m?)\b", text))


def _by_pint(text: str, *, with_angles: bool = False) -> Reading | None:
    if not text:
        return None
    registry = _registry()
    try:
        one = registry.Quantity(1.0, registry.parse_units(text)).to_base_units()
    except Exception:  # Pint reports a bad unit under many types
        return None
    kind = next((kind for kind in KINDS if one.is_compatible_with(kind)), None)
    # Pint gives these no dimension, so that 1 s/degree would pass for 57 s.
    is_counted = bool(re.search("radian|count|bit", f"{one.units:D}")) and not with_angles
    return Reading(text, without_noise(one.magnitude), None if is_counted else kind)


@cache
def _registry() -> "UnitRegistry":
    import pint

    return pint.UnitRegistry()
