from math import copysign, cos, exp, inf, sin

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stokesmix.search.methods.paper.line_search import Backtracking, BisectionSecant, Linearized

both = pytest.mark.parametrize(
    "search", [Backtracking(), BisectionSecant()], ids=["armijo", "exact"]
)


class Curve:
    """A line that lists the steps at which it was asked for a cost, and for a slope."""

    def __init__(self, cost, slope):
        self._cost, self._slope = cost, slope
        self.trials, self.slopes = [], []

    def cost(self, step):
        if step not in (0, *self.trials):
            self.trials.append(step)
        return self._cost(step)

    def slope(self, step):
        assert self._cost(step) < inf
        if step not in (0, *self.slopes):
            self.slopes.append(step)
        return self._slope(step)


def parabola(minimum, limit=inf):
    return Curve(lambda s: (s - minimum) ** 2 if s <= limit else inf, lambda s: 2 * (s - minimum))


def test_backtracking_takes_the_first_halving_with_sufficient_decrease():
    # A step of 2 lowers the cost, but Armijo's condition needs η ≤ 2 (1 − μ) × 1.4 = 1.96.
    line = parabola(1.4)
    assert Backtracking().find_step(line, 0) == 1
    assert (line.trials, line.slopes) == ([8, 4, 2, 1], [])


@pytest.mark.parametrize(("previous", "first"), [(0.25, 0.5), (8, 8)])
def test_backtracking_starts_at_twice_the_last_step_but_not_above_eight(previous, first):
    assert Backtracking().find_step(parabola(100), previous) == first


def test_backtracking_clears_a_jump_that_blocks_every_short_step():
    line = Curve(lambda s: -s + 0.5 * (s > 0), lambda s: -1)
    assert Backtracking().find_step(line, 1e-3) == 8


def test_the_exact_search_tracks_forward_then_bisects_then_takes_the_secant():
    line = parabola(6.7)
    BisectionSecant().find_step(line, 0)
    assert line.trials == pytest.approx([1, 2, 4, 8, 6, 7, 6.7])


@pytest.mark.parametrize("minimum", [1e-6, 0.03, 1, 2.5, 700])
def test_the_exact_search_flattens_the_slope_at_any_scale(minimum):
    line = Curve(
        lambda s: exp(min(s / minimum - 1, 50)) - s / minimum,
        lambda s: (exp(s / minimum - 1) - 1) / minimum,
    )
    assert BisectionSecant().find_step(line, 0) == pytest.approx(minimum, rel=1e-3)
    assert len(line.slopes) <= 8 + 10 * (minimum > 100)


def test_the_exact_search_ends_at_a_kink_although_no_slope_is_flat():
    line = Curve(lambda s: abs(s - 2.3), lambda s: copysign(1, s - 2.3))
    assert BisectionSecant().find_step(line, 0) == pytest.approx(2.3, rel=1e-3)
    assert len(line.trials) <= 15


@both
def test_an_infinite_trial_is_shortened(search):
    assert 0.005 < search.find_step(parabola(5, limit=0.01), 0) <= 0.01


@both
def test_a_line_that_only_rises_gives_no_step(search):
    line = Curve(abs, lambda s: -1)
    assert search.find_step(line, 0) is None
    assert len(line.trials) <= 30


@both
@settings(derandomize=True, database=None, deadline=None)
@given(height=st.floats(0.1, 10), frequency=st.floats(0.1, 50))
def test_a_step_lowers_the_cost_on_a_wavy_line(search, height, frequency):
    line = Curve(
        lambda s: 0.01 * s**2 - height * sin(frequency * s),
        lambda s: 0.02 * s - height * frequency * cos(frequency * s),
    )
    assert line.cost(search.find_step(line, 0)) < line.cost(0)


@pytest.mark.parametrize(("curvature", "step"), [(2, 3), (20, 0.3), (0.3, 5)])
def test_the_linearized_step_is_halved_only_if_the_cost_would_rise(curvature, step):
    line = parabola(3)
    line.curvature = lambda: curvature
    assert Linearized().find_step(line, 0) == pytest.approx(step)
