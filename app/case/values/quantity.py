"""Numbers that carry a unit. Pint loads when the first of them is read."""

import re
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Self

from app.case.values.basic import MINUS_SIGNS, Reader, decimal, real
from app.inputs.refusals import Refusal, describe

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
}

_LETTER = r"[A-Za-z\u00b5\u03bc\u00c5\u212b]"
_WITH_UNIT = re.compile(rf"([-+]?\.?[0-9][0-9.,_' ]*(?:[eEdD][-+]?[0-9]+)?) *(\(?{_LETTER}.*)")
_FACTOR = rf"{_LETTER}+(\^-?[1-9])?"
_PRODUCT = rf"({_FACTOR}|\({_FACTOR}([*/]{_FACTOR})*\))"
_UNIT = re.compile(rf"{_PRODUCT}([*/]{_PRODUCT})*")
_RAISED = str.maketrans("⁻¹²³·⋅×", "-123***")
_LONGEST_UNIT = 60


@dataclass(frozen=True)
class Unit:
    symbol: str = field(default="", compare=False)
    """As it was typed. A scaled number has none."""
    factor: float = 1.0
    """One of it, in SI units."""
    kind: str | None = None
    """Its key in `KINDS`."""

    def show(self, value: float, spec: str = "g") -> str:
        """A value in SI units, as it reads in this one."""
        return f"{value / self.factor:{spec}} {self.symbol}".rstrip()

    def label(self, name: str) -> str:
        return f"{name} [{self.symbol}]" if self.symbol else name

    def __str__(self) -> str:
        return self.symbol


class Quantity(float):
    """A value in SI units that remembers how it was typed."""

    text: str
    unit: Unit

    @classmethod
    def of(cls, number: str, unit: Unit) -> Self:
        value = cls(decimal(number) * Decimal(repr(unit.factor)))
        value.text, value.unit = f"{number} {unit}", unit
        return value


def si_unit(kind: str) -> Unit:
    return Unit(kind, 1.0, kind)


def as_typed(value: float) -> str:
    return value.text if isinstance(value, Quantity) else f"{value:g}"


def measured(low: float, high: float) -> Reader[float]:
    """A plain number, or a `Quantity` of any kind. The limits are in SI units."""
    read_plain = real(low, high)

    def read(value: object) -> float:
        text = value.text if isinstance(value, Quantity) else value
        parts = isinstance(text, str) and _WITH_UNIT.fullmatch(text.translate(MINUS_SIGNS))
        if not parts or not _UNIT.fullmatch(_for_pint(parts[2])):
            return read_plain(value)
        try:
            return read_plain(value)  # The e of 1e5 is no unit.
        except Refusal:
            if re.fullmatch(r"[eEdD][-+]?[0-9]*", parts[2]) and " " not in parts[1]:
                raise
        quantity = Quantity.of(parts[1].strip(), read_unit(parts[2]))
        if not low <= quantity <= high:
            raise Refusal(f"{describe(text)} is out of range. Use {low:g} to {high:g} in SI units.")
        return quantity

    return read


def require_kind(value: object, kind: str, *, has_units: bool) -> None:
    """Refuses a `Quantity` of another kind, and any in a case without units."""
    if not isinstance(value, Quantity):
        return
    if not has_units:
        raise Refusal(
            f"{describe(value.text)} has a unit, but the case is in scaled numbers. Give the "
            "mesh's unit, as in domain.unit: um, or write a plain number."
        )
    if value.unit.kind != kind:
        given = KINDS[value.unit.kind][0] if value.unit.kind else "of another dimension"
        name, example = KINDS[kind]
        raise Refusal(f"needs {name}, such as {example}, and {describe(value.text)} is {given}.")


def read_length_unit(value: object) -> Unit:
    if isinstance(value, Unit):
        return value
    try:
        if isinstance(value, str) and (unit := read_unit(value)).kind == "m":
            return unit
    except Refusal:
        pass
    raise Refusal(f"needs a unit of length, such as um, mm or m, not {describe(value)}.")


@lru_cache(maxsize=256)
def read_unit(symbol: str) -> Unit:
    unknown = Refusal(f"has the unknown unit {describe(symbol)}. Write one like mm/s or mPa*s.")
    if len(symbol) > _LONGEST_UNIT or not _UNIT.fullmatch(spelled := _for_pint(symbol)):
        raise unknown
    registry = _registry()
    try:
        one = registry.Quantity(1.0, registry.parse_units(spelled)).to_base_units()
    except Exception:  # Pint reports a bad unit under many types
        raise unknown from None
    kind = next((kind for kind in KINDS if one.is_compatible_with(kind)), None)
    return Unit(symbol, float(f"{one.magnitude:.14g}"), kind)


def _for_pint(symbol: str) -> str:
    """mPa·s, mPa s, mPa.s, m²/s, m2/s and m s-1, with * and ^."""
    text = symbol.strip().translate(_RAISED).translate(MINUS_SIGNS).replace("**", "^")
    text = re.sub(r"Pas\b", "Pa*s", text)  # To Pint that is a plural.
    text = re.sub(rf"(?<={_LETTER})(?=-?[0-9])", "^", re.sub(r" *([*/^]) *", r"\1", text))
    return re.sub(r"[ .]+", "*", text).replace("\u03bc", "\u00b5")


@cache
def _registry() -> "UnitRegistry":
    import pint

    return pint.UnitRegistry()
