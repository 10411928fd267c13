"""The shapes of the wall force: built-in waves, and actuators that the case defines."""

import re
from dataclasses import dataclass

from app.case.values.basic import several, word
from app.case.values.formula import Formula, read_formula
from app.inputs import limits
from app.inputs.refusals import Refusal, closest, describe

MODES_KEY = "control.modes"

_EXAMPLE = "{name: lid, wall: top, force: 1}"
_WAVE = re.compile(r"(cos|sin)[ _]?([0-9]{1,20})")
_NAME = re.compile(r"\w([\w .+-]*[\w+-])?")
_KEYS = ("name", "wall", "force")


@dataclass(frozen=True)
class Actuator:
    name: str
    wall: str | tuple[str, ...] | None
    """The name or the number of a physical curve, or several. None stands for all walls."""
    force: Formula

    def __str__(self) -> str:
        return self.name


Mode = str | Actuator
"""A string is "1", "cosK" or "sinK", in the polar angle and on all walls."""


def read_mode(value: object) -> Mode:
    if isinstance(value, Actuator):
        return value
    if isinstance(value, dict):
        return _actuator(value)
    return built_in(value)


def built_in(value: object) -> str:
    if (name := _wave(value)) is None:
        raise Refusal(
            f"{describe(value)} is not a mode. Use 1, cosK or sinK, as in cos1 or sin2, or define "
            f"one in {MODES_KEY}, as in {_EXAMPLE}."
        )
    return name


def mode_name(value: object) -> str:
    """A built-in mode in its usual spelling, and any other name as it is."""
    if name := _wave(value):
        return name
    name = str(value)
    if (
        not isinstance(value, str)
        or len(name) > limits.MAX_NAME_LENGTH
        or not _NAME.fullmatch(name)
    ):
        raise Refusal(
            f"{describe(value)} cannot name a mode. Use up to {limits.MAX_NAME_LENGTH} letters, "
            "digits, spaces and _ . + -, with a letter or a digit first."
        )
    return name


def mode_order(name: str) -> int:
    """K, of a built-in mode."""
    return 0 if name == "1" else int(name[3:])


def _wave(value: object) -> str | None:
    text = str(word(str(value)))
    if text in ("1", "1.0"):
        return "1"
    if not (match := _WAVE.fullmatch(text)):
        return None
    kind, order = match[1], int(match[2])
    if order == 0:
        meaning = "the constant mode. Write 1" if kind == "cos" else "zero everywhere. Remove it"
        raise Refusal(f"{kind}0 is {meaning}.")
    if order > limits.MAX_MODE_ORDER:
        raise Refusal(f"{kind}{order} is past the limit. Use orders up to {limits.MAX_MODE_ORDER}.")
    return f"{kind}{order}"


def _actuator(entries: dict[str, object]) -> Actuator:
    for key, value in entries.items():
        if key not in _KEYS:
            guess = closest(key, _KEYS)
            hint = f"; did you mean '{guess}'?" if guess else f". Use {', '.join(_KEYS)}."
            if value is None and not guess:
                raise Refusal("inside {...}, a formula with a comma needs quotes. Add them.")
            raise Refusal(f"unknown key{hint}", (key,))
    for key in "name", "force":
        if entries.get(key) is None:
            raise Refusal(f"a mode of your own needs a {key}, as in {_EXAMPLE}.")
    wall, key = entries.get("wall"), "wall"
    try:
        walls = () if wall is None else several(_wall, limits.MAX_VALUES)(wall)
        name = mode_name(entries[key := "name"])
        force = read_formula(entries[key := "force"], MODES_KEY, "1 or sin(pi*x)")
    except Refusal as refusal:
        raise Refusal(str(refusal), (key,)) from None
    return Actuator(name, walls[0] if len(walls) == 1 else walls or None, force)


def _wall(value: object) -> str:
    if not isinstance(value, str | int) or value == "":
        raise Refusal(f"needs the name or the number of a wall, or a list, not {describe(value)}.")
    return str(value)
