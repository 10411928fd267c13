"""Reads the formulas of the initial scalar and flow, and tries them on points of the domain."""

import numpy as np

from app.case import disk, limits
from app.case.formula import Formula
from app.case.messages import Refusal, describe
from app.common import InputError

SCALAR_KEY = "physics.initial_scalar"
FLOW_KEY = "physics.initial_flow"


def read_scalar(value: object) -> Formula:
    return _formula(value, SCALAR_KEY, "sin(2*pi*y)")


def read_flow(value: object) -> Formula:
    formula = _formula(value, FLOW_KEY, "1 - r^2")
    try:
        along_wall = np.ptp(formula(*disk.wall_points()))
    except InputError as error:
        raise Refusal(str(error).removeprefix(f"{FLOW_KEY}: ")) from None
    if along_wall > 1e-6 * np.ptp(formula(*disk.even_points())):
        raise Refusal(
            f"{describe(formula.text)} varies by {along_wall:.3g} along the wall, so its flow "
            "would cross it. Give a stream function that is constant there, as in (1 - r^2)*x."
        )
    return formula


def _formula(value: object, key: str, example: str) -> Formula:
    text = value.text if isinstance(value, Formula) else value
    if not isinstance(text, str | int | float):
        raise Refusal(f"needs a formula such as {example}, not {describe(value)}.")
    try:
        formula = Formula(" ".join(str(text).split()), key)
        peak = np.abs(formula(*disk.probe_points())).max()
    except InputError as error:
        raise Refusal(str(error).removeprefix(f"{key}: ")) from None
    if peak > limits.MAX_MAGNITUDE:
        problem = f"reaches {peak:.3g}, past the limit of {limits.MAX_MAGNITUDE:g}."
        raise Refusal(f"{describe(text)} {problem} Scale it down.")
    return formula
