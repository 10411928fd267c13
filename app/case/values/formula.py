"""Formulas in x and y. The text is parsed to a tree of allowed names and never executed."""

import ast
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from app.case.values.basic import MINUS_SIGNS
from app.common import Array, InputError
from app.inputs import limits
from app.inputs.refusals import Refusal, closest, describe

# A number, a name, or a NumPy function with its arguments.
Tree = float | str | tuple[Any, ...]


def _angle(x: Array, y: Array) -> Array:
    angle = np.mod(np.arctan2(y, x), 2 * np.pi)
    # Just below the x axis the remainder rounds up to 2π itself.
    return np.minimum(angle, np.nextafter(2 * np.pi, 0))


_VARIABLES: dict[str, Callable[[Array, Array], Array]] = {
    "x": lambda x, y: x,
    "y": lambda x, y: y,
    "r": np.hypot,
    "omega": _angle,
}
_CONSTANTS = {"pi": np.pi, "e": np.e}
_FUNCTIONS: dict[str, np.ufunc] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt", "abs", "sign")},
    **{name: getattr(np, name) for name in ("floor", "ceil", "mod", "hypot")},
    **{
        prefix + name: getattr(np, "arc" + name)
        for prefix in ("a", "arc")
        for name in ("sin", "cos", "tan", "tan2")
    },
    "ln": np.log,
    "min": np.minimum,
    "max": np.maximum,
    "pow": np.power,
}
_OPERATORS: dict[type, np.ufunc] = {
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
}
# Replacing ^ before parsing gives it the precedence of a power, not that of Python's xor.
_SPELLINGS = MINUS_SIGNS | str.maketrans(
    {"^": "**", "π": " pi ", "ω": " omega ", "×": "*", "·": "*"}
)
_NUDGES = [(step * i, step * j) for step in (1e-8, 1e-5) for i in (1, -1) for j in (1, -1)]
_TOO_DEEP = f"nests more than the limit of {limits.MAX_FORMULA_DEPTH} operations. Simplify it."
_COMMA_HINT = "Write decimals with a point, not a decimal comma."


@dataclass(frozen=True)
class Formula:
    """A function of position. Formulas that differ only in spelling are equal."""

    text: str = field(compare=False)
    key: str = field(default="formula", compare=False)  # how messages name it
    _tree: Tree = field(init=False, repr=False)

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "_tree", _parse(self.text))
        except Refusal as refusal:
            raise InputError(f"{self.key}: {describe(self.text)} {refusal}") from None

    def __call__(self, x: Array, y: Array) -> Array:
        x, y = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(y, dtype=float))
        with np.errstate(all="ignore"):
            values = np.full(x.shape, _evaluate(self._tree, x, y))
            # A point of the wall may lie just outside, where sqrt(1 - r^2) has no value.
            for dx, dy in _NUDGES:
                if not (undefined := np.isnan(values)).any():
                    break
                values[undefined] = _evaluate(self._tree, x[undefined] + dx, y[undefined] + dy)
        bad = ~np.isfinite(values)
        if bad.any():
            raise InputError(
                f"{self.key}: {describe(self.text)} is not finite at (x, y) = "
                f"({x[bad][0]:.6g}, {y[bad][0]:.6g}), where it gives {values[bad][0]}. "
                "Change it to have a finite value everywhere in the domain."
            )
        return values

    def __str__(self) -> str:
        return self.text


def read_formula(value: object, key: str, example: str) -> Formula:
    if not isinstance(value, Formula | str | int | float):
        raise Refusal(f"needs a formula such as {example}, not {describe(value)}.")
    try:
        return Formula(" ".join(str(value).split()), key)
    except InputError as error:
        raise Refusal(str(error).removeprefix(f"{key}: ")) from None


def _evaluate(tree: Tree, x: Array, y: Array) -> Array:
    if isinstance(tree, tuple):
        function, *arguments = tree
        value = function(*[_evaluate(argument, x, y) for argument in arguments])
    else:
        value = _VARIABLES[tree](x, y) if isinstance(tree, str) else tree
    return np.asarray(value, dtype=np.float64)


def _parse(text: str) -> Tree:
    if len(text) > limits.MAX_FORMULA_LENGTH:
        raise Refusal(f"is past the limit of {limits.MAX_FORMULA_LENGTH} characters. Shorten it.")
    source = " ".join(text.lower().translate(_SPELLINGS).split())
    if stray := re.search(r"[^a-z0-9_ .,+\-*/()<>=]", source):
        fix = "Use numbers, names, + - * / ^, < > and round brackets."
        raise Refusal(f"has {describe(stray[0])}, which is not allowed in a formula. {fix}")
    if re.search(r"(?<![\w.])(?<![0-9.]e[-+])0[0-9]+(?![\w.])", source):
        raise Refusal("has a number with a leading zero, which may mean octal. Remove the zero.")
    try:
        # Python warns of text such as "1if", which is refused below in any case.
        with warnings.catch_warnings(action="ignore"):
            root = ast.parse(source, mode="eval").body
    except SyntaxError:
        fix = "Check the brackets, and write every product with '*', as in sin(2*pi*y)."
        raise Refusal(f"cannot be read as a formula. {fix}") from None
    except (RecursionError, MemoryError):
        raise Refusal(_TOO_DEEP) from None
    return _tree(root, source, depth=1)


def _tree(node: ast.expr, source: str, depth: int) -> Tree:
    if depth > limits.MAX_FORMULA_DEPTH:
        raise Refusal(_TOO_DEEP)
    typed = source[node.col_offset : node.end_col_offset]
    match node:
        case ast.Constant() if re.fullmatch(r"[0-9.][0-9._]*(e[-+]?[0-9]+)?(?<!\.\.\.)", typed):
            if not np.isfinite(float(typed)):
                raise Refusal(f"has {describe(typed)}, which is not finite. Use a smaller number.")
            return float(typed)
        case ast.Name(id=name):
            return _name(name)
        case ast.UnaryOp(op=op) if type(op) in _OPERATORS:
            function, arguments = _OPERATORS[type(op)], [node.operand]
        case ast.BinOp(op=op) if type(op) in _OPERATORS:
            function, arguments = _OPERATORS[type(op)], [node.left, node.right]
        case ast.Compare(ops=[comparison]) if type(comparison) in _OPERATORS:
            function, arguments = _OPERATORS[type(comparison)], [node.left, *node.comparators]
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            function = _function(name, len(arguments))
        case ast.Compare(ops=[_, _, *_]) | ast.BoolOp():
            fix = "Multiply single comparisons, as in (0 < x)*(x < 1)."
            raise Refusal(f"joins conditions, which is not allowed in a formula. {fix}")
        case ast.Tuple():
            raise Refusal(f"has a comma outside a function's arguments. {_COMMA_HINT}")
        case _:
            fix = "Use numbers, + - * / ^, single comparisons and plain names, as in sin(2*pi*y)."
            raise Refusal(f"has {describe(typed)}, which is not allowed in a formula. {fix}")
    return (function, *[_tree(argument, source, depth + 1) for argument in arguments])


def _name(name: str) -> Tree:
    if name in _VARIABLES:
        return name
    if name in _CONSTANTS:
        return _CONSTANTS[name]
    if name in _FUNCTIONS:
        raise Refusal(f"uses {name} without an argument. Write {name}(...).")
    if name == "t":
        raise Refusal("uses the time t. A force varies in time by its coefficient in each segment.")
    known = [*_VARIABLES, *_CONSTANTS]
    guess = "omega" if name in ("theta", "phi") else closest(name, known, cutoff=0.7)
    raise Refusal(_unknown("name", name, guess, known))


def _function(name: str, count: int) -> np.ufunc:
    if name in _VARIABLES or name in _CONSTANTS:
        raise Refusal(f"uses {name} as a function. For a product, write {name}*(...).")
    if name not in _FUNCTIONS:
        raise Refusal(_unknown("function", name, closest(name, _FUNCTIONS), sorted(_FUNCTIONS)))
    function = _FUNCTIONS[name]
    if count != function.nin:
        hint = _COMMA_HINT if count > function.nin else "Add what is missing."
        raise Refusal(f"gives {name} {count} argument(s), but it takes {function.nin}. {hint}")
    return function


def _unknown(kind: str, name: str, guess: str | None, known: list[str]) -> str:
    suggestion = f"; did you mean '{guess}'?" if guess else "."
    return f"has the unknown {kind} {describe(name)}{suggestion} Use {', '.join(known)}."
