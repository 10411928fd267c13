"""Formulas mean what they say, and nothing else runs."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stokesmix.common import InputError
from stokesmix.problem.formula import Formula

X, Y = np.array([0.3, -0.5, 0.1]), np.array([0.4, 0.2, -0.7])
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Sin(2*π*y)", np.sin(2 * np.pi * Y)),
        ("1 + 2*x^2", 1 + 2 * X**2),
        ("−x^2", -(X**2)),
        ("2^3^2", 512),
        ("2^-1 + 1.0E-06", 0.500001),
        ("r*cos(omega)", X),
        ("r*sin(atan2(y, x))", Y),
        ("max(x, y) - min(x, y)", abs(X - Y)),
        ("sign(x)*abs(x)*log(e)", X),
        ("(x > 0) - (y > 0)", [0, -1, 1]),
        ("np.sin(2*np.pi*y) + numpy.e - math.pi", np.sin(2 * np.pi * Y) + np.e - np.pi),
        ("sin(x).*y.^2./2.^x - 2.*x", np.sin(X) * Y**2 / 2**X - 2 * X),
        ("2.**x + (x.^2).^3 + 2.^(x.^2)", 2**X + X**6 + 2 ** (X**2)),
        ("max(x, y, 0.35) - np.minimum(x, y)", [0.1, 0.85, 1.05]),
        ("min(x,y,r,0.25)", [0.25, -0.5, -0.7]),
        ("np.where(x > 0, sqrt(x), -1)", [0.3**0.5, -1, 0.1**0.5]),
        ("where(y>0,1,0)", [1, 1, 0]),
        ("heaviside(x - 0.1) + 10*np.heaviside(x - 0.1, 1)", [11, 0, 10.5]),
        ("scipy.special.erf(x) - erfc(x)", [2 * math.erf(each) - 1 for each in X]),
        ("(x > 0) & (y > 0)", [1, 0, 0]),
        ("x < 0 | x > 0.2 && y ~= 0.2 & r == r", [1, 1, 0]),
        ("~(x > 0)*3", [0, 3, 0]),
        ("np.clip(x, -0.2, 0.2)", [0.2, -0.2, 0.1]),
    ],
)
def test_a_formula_has_its_mathematical_value_at_every_point(text, expected):
    values = Formula(text)(X, Y)
    assert (values.shape, values.dtype) == (X.shape, np.float64)
    np.testing.assert_allclose(values, expected, rtol=1e-13)


def test_omega_runs_from_zero_to_below_two_pi():
    omega = Formula("omega")(np.array([1.0, 0, 1]), np.array([0, -1, -1e-300]))
    np.testing.assert_allclose(omega, [0, 1.5 * np.pi, 2 * np.pi])
    assert omega[2] < 2 * np.pi


def test_the_result_never_shares_memory_with_the_points():
    assert not np.shares_memory(Formula("x")(X, Y), X)


def test_only_the_meaning_counts_in_a_comparison():
    assert Formula("sin(2 * π * y^2)") == Formula("sin(2.0*pi*(y**2))")
    assert Formula("sin(2*pi*y)") != Formula("sin(2*pi*x)")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("open('file')", "not allowed"),
        ("x.real", "not allowed"),
        ("x if y else r", "not allowed"),
        ("sin(x, out=y)", "not allowed"),
        ("0 < x < 1", "not allowed"),
        ("x # + y", "not allowed"),
        ("...", "not allowed"),
        ("2j", "not allowed"),
        ("y < 0.5 ? 1 : -1", r"where\(y < 0.5, 1, -1\)"),
        ("conditional(x > 0, 1, 0)", r"where\("),
        ("max([x, y])", "one by one"),
        ("sin(x[0])", "x and y for the coordinates"),
        ("x % 2", r"mod\(a, b\)"),
        ("2*|x|", r"abs\(x\)"),
        ("@(x, y) x", "the expression alone"),
        ("double(x > 0)", "Leave it out"),
        ("sind(x)", r"sin\(deg2rad"),
        ("2.^x.^2", "from the left"),
        ("2.^-sin(x).^2", "from the left"),
        ("max(x, 0,5)", "Write '0, 5' or '0.5'"),
        ("heaviside(x - 0,5)", "decimal comma"),
        ("sin(x, y)", r"takes 1\. Remove"),
        ("max(x)", "takes 2 or more"),
        ("np.load(x)", "unknown function 'load'"),
        ("os.system(x)", "not allowed"),
        ("exit()", "unknown function"),
        ("sqr(x)", "did you mean 'sqrt'"),
        ("theta", "did you mean 'omega'"),
        ("2πy", "every product"),
        ("0,5*x", "decimal comma"),
        ("sin(0,5*x)", "decimal comma"),
        ("010*x", "leading zero"),
        ("1e999", "not finite"),
        ("9^9^9", "not finite"),
        ("log(x)", r"not finite at \(x, y\) = \(-0.5, 0.2\)"),
        pytest.param("x+" * 1000 + "x", "2000 characters", id="long"),
        pytest.param("-" * 1999 + "x", "200 operations", id="deep"),
    ],
)
def test_anything_else_is_refused_with_the_key_and_the_cause(text, cause):
    with pytest.raises(InputError, match=f"^the.key: .*{cause}"):
        Formula(text, "the.key")(X, Y)


def combine(parts):
    def binary(operator, left, right):
        return f"({left[0]}) {operator[0]} ({right[0]})", operator[1](left[1], right[1])

    def call(name, argument):
        return f"{name}({argument[0]})", getattr(np, name)(argument[1])

    operators = st.sampled_from([("+", np.add), ("-", np.subtract), ("*", np.multiply)])
    functions = st.sampled_from(["sin", "cos", "tanh", "abs", "sign"])
    return st.builds(binary, operators, parts, parts) | st.builds(call, functions, parts)


numbers = st.floats(-9, 9, allow_subnormal=False).map(
    lambda value: (repr(value), np.full(3, value))
)


@seeded
@given(st.recursive(st.sampled_from([("x", X), ("y", Y)]) | numbers, combine, max_leaves=10))
def test_a_random_formula_agrees_with_numpy(example):
    text, expected = example
    np.testing.assert_allclose(Formula(text)(X, Y), expected, rtol=1e-12, atol=1e-12)


TOKENS = [
    *"xyre019.,()+-*/^<=_ πj&|~!?",
    "sin(",
    "max(",
    "np.",
    "where(",
    "1e308",
    " if ",
    " not ",
    " for ",
    "...",
]


@seeded
@given(st.lists(st.sampled_from(TOKENS), max_size=8).map("".join) | st.text(max_size=20))
def test_any_text_gives_finite_values_or_a_refusal(text):
    try:
        assert np.isfinite(Formula(text)(X, Y)).all()
    except InputError as error:
        assert str(error).isprintable()


def test_a_root_that_vanishes_on_the_wall_has_a_value_a_rounding_error_outside():
    root = Formula("(1 - r^2)^1.5")
    assert root(np.array([1 + 1e-15]), np.zeros(1)) == pytest.approx(0, abs=1e-10)
    with pytest.raises(InputError, match="not finite"):
        root(np.array([1.001]), np.zeros(1))


def test_a_formula_reaches_other_ranks_whole():
    formula = Formula("where(max(x, y, 0) > 0.3, erf(x), heaviside(y))")
    assert pickle.loads(pickle.dumps(formula)) == formula
