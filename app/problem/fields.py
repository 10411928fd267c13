"""The dye and other formulas, as functions of the position."""

import numpy as np

from stokesmix.common import Array, Field, InputError
from stokesmix.domain.region import Region
from stokesmix.inputs import limits
from stokesmix.inputs.refusals import Refusal, describe
from stokesmix.problem.formula import Formula
from stokesmix.problem.picture import Picture

Dye = Formula | Picture


def dye_field(dye: Dye, region: Region) -> Field:
    return dye.over(region) if isinstance(dye, Picture) else dye


def tried(formula: Formula, points: Array) -> Array:
    """The formula's values, or a refusal under its key."""
    key = tuple(formula.key.split("."))
    try:
        values = formula(*points)
    except InputError as error:
        raise Refusal(str(error).removeprefix(f"{formula.key}: "), key) from None
    if (peak := np.abs(values).max()) > limits.MAX_MAGNITUDE:
        problem = f"reaches {peak:.3g}, past the limit of {limits.MAX_MAGNITUDE:g}."
        raise Refusal(f"{describe(formula.text)} {problem} Scale it down.", key)
    return values
