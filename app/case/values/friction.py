"""`physics.friction`: one law for all walls, or one for each."""

import re
from typing import Final, Literal

from stokesmix.case.values.basic import word
from stokesmix.case.values.quantity import measured
from stokesmix.inputs import limits
from stokesmix.inputs.refusals import Refusal, describe
from stokesmix.problem.problem import OTHER_WALLS

NO_SLIP: Final = "no-slip"
SCALED_FRICTION = 0.5

Law = float | Literal["no-slip"]
Friction = Law | dict[str, Law]
"""By wall, it has the key `OTHER_WALLS` too."""

_read_number = measured(0, limits.MAX_MAGNITUDE)


def read_friction(value: object) -> Friction:
    if not isinstance(value, dict):
        return _law(value)
    laws: dict[str, Law] = {OTHER_WALLS: SCALED_FRICTION}
    for wall, law in value.items():
        try:
            if ":" in str(wall) and law is None:
                raise Refusal("needs a space after the colon, as in {default: no-slip, lid: 10}.")
            laws[str(wall)] = _law(law)
        except Refusal as refusal:
            raise Refusal(str(refusal), (str(wall),)) from None
    return laws


def laws_of(friction: Friction) -> dict[str, Law]:
    return friction if isinstance(friction, dict) else {OTHER_WALLS: friction}


def _law(value: object) -> Law:
    name = word(value)
    if isinstance(name, str) and re.fullmatch("no[\\s_\u2010-\u2014-]*slip", name):
        return NO_SLIP
    if isinstance(name, str) and re.fullmatch(r"[a-z][a-z _-]*", name):
        raise Refusal(
            f"needs no-slip, or a plain number such as 0.5, with 0 for free slip, not "
            f"{describe(value)}."
        )
    return _read_number(value)
