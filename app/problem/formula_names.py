"""The variables, constants, functions and operators that a formula may use."""

import ast
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from stokesmix.common import Array


class Function(NamedTuple):
    evaluate: Callable[..., Array]
    fewest: int = 1
    most: float = 1
    """Of its arguments."""


def _angle(x: Array, y: Array) -> Array:
    angle = np.mod(np.arctan2(y, x), 2 * np.pi)
    # Just below the x axis the remainder rounds up to 2π itself.
    return np.minimum(angle, np.nextafter(2 * np.pi, 0))


def _least(*values: Array) -> Array:
    return reduce(np.minimum, values)


def _greatest(*values: Array) -> Array:
    return reduce(np.maximum, values)


def _heaviside(x: Array, at_zero: Array | float = 0.5) -> Array:
    return np.heaviside(x, at_zero)


def _where(condition: Array, then: Array, otherwise: Array) -> Array:
    return np.where(condition, then, otherwise)


def _clip(x: Array, low: Array, high: Array) -> Array:
    return np.clip(x, low, high)


def _erf(x: Array) -> Array:
    from scipy.special import erf  # Late, as most cases are read without SciPy.

    return erf(x)


def _erfc(x: Array) -> Array:
    from scipy.special import erfc

    return erfc(x)


VARIABLES: dict[str, Callable[[Array, Array], Array]] = {
    "x": lambda x, y: x,
    "y": lambda x, y: y,
    "r": np.hypot,
    "omega": _angle,
}
CONSTANTS = {"pi": np.pi, "e": np.e}

_AS_IN_NUMPY = (
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "log2", "log10", "sqrt", "cbrt"),
    *("square", "abs", "sign", "floor", "ceil", "mod", "hypot", "power", "deg2rad", "rad2deg"),
    *("arcsin", "arccos", "arctan", "arctan2", "arcsinh", "arccosh", "arctanh"),
    *("logical_and", "logical_or", "logical_not"),
)
_SYNONYMS = {
    "ln": "log",
    "pow": "power",
    "absolute": "abs",
    "fabs": "abs",
    "minimum": "min",
    "maximum": "max",
    **{f"a{name[3:]}": name for name in _AS_IN_NUMPY if name.startswith("arc")},
}
FUNCTIONS = {
    **{name: Function(each := getattr(np, name), each.nin, each.nin) for name in _AS_IN_NUMPY},
    "min": Function(_least, 2, np.inf),
    "max": Function(_greatest, 2, np.inf),
    "heaviside": Function(_heaviside, 1, 2),
    "where": Function(_where, 3, 3),
    "clip": Function(_clip, 3, 3),
    "erf": Function(_erf),
    "erfc": Function(_erfc),
}
FUNCTIONS |= {synonym: FUNCTIONS[name] for synonym, name in _SYNONYMS.items()}

OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Not: np.logical_not,
    ast.Invert: np.logical_not,
}

CHOICE_HINT = "Write a choice as where(y < 0.5, 1, -1)."

# Names of other languages, and what to write in their place.
RESPELLED = {
    **dict.fromkeys(("iff", "ifelse", "conditional", "piecewise", "select"), CHOICE_HINT),
    **dict.fromkeys(("double", "float", "real"), "Leave it out: a comparison gives 0 or 1."),
    **dict.fromkeys(("step", "unitstep"), "Write heaviside(x)."),
    **dict.fromkeys(("round", "rint"), "Write floor(x + 0.5)."),
    **dict.fromkeys(("fix", "trunc", "int"), "Write sign(x)*floor(abs(x))."),
    **dict.fromkeys(("rem", "fmod"), "Write sign(a)*mod(abs(a), b), or mod(a, b)."),
    **dict.fromkeys(("ones", "ones_like", "zeros", "zeros_like"), "Write the number alone."),
    **{f"{name}d": f"Write {name}(deg2rad(x))." for name in ("sin", "cos", "tan")},
    "sgn": "Write sign(x).",
    "sec": "Write 1/cos(x).",
    "sech": "Write 1/cosh(x).",
    "cot": "Write 1/tan(x).",
    "norm": "Write hypot(x, y).",
}
