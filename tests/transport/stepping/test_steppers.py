from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from stokesmix.transport.stepping.schedule import Schedule
from stokesmix.transport.stepping.steppers import MAGNUS, SLOWEST, SSP_RK2, SSP_RK3, STEPPERS
from tests.transport.spectrum import spectrum

spectrum = cache(spectrum)


def step(stages, apply, value, levels=-1):
    """One step, where `apply(time, value)` is Δt L value."""
    base = value
    for stage in stages:
        change = np.take(stage.slopes, levels) * apply(stage.time, value)
        value = stage.base * base + stage.current * value + change
    return value


def growth(stages, z):
    return np.abs(step(stages, lambda time, value: z * value, np.ones_like(z))).max()


@pytest.mark.parametrize("degree", range(5))
def test_every_scheme_is_stable_with_a_margin_and_none_by_far(degree):
    z = MAGNUS.courant[degree] * spectrum(degree)
    for reach, stages in [(1, SSP_RK3.stages), *zip(MAGNUS.reaches, MAGNUS.tableaus, strict=True)]:
        assert growth(stages, 1.07 * reach * z) < 1 + 1e-9
        assert growth(stages, (1.4 if degree else 1.6) * reach * z) > 1.01


@pytest.mark.parametrize("degree", range(5))
def test_rk2_is_stable_up_to_degree_one_and_nearly_so_above(degree):
    z = 1.07 * SSP_RK2.courant[degree] * spectrum(degree)
    assert growth(SSP_RK2.stages, z) < 1 + (1e-9 if degree < 2 else 1e-4)


@pytest.mark.parametrize(("name", "order"), [("rk2", 2), ("rk3", 3), ("magnus", 3)])
@pytest.mark.parametrize("rate", [0.0, 5.0, 40.0])
def test_the_order_in_a_flow_that_is_linear_in_time(name, order, rate):
    before, after = np.random.default_rng(1).normal(size=(2, 3, 3))

    slowest = SLOWEST if name == "magnus" else 0

    def operator(time):
        return (1 - time) * before + time * after

    def error(intervals):
        value = np.ones(3)
        for i in range(intervals):
            for piece in STEPPERS[name].pieces(i, 1 / intervals, (rate * intervals / 20,) * 2, 2):
                for n in range(piece.steps):

                    def apply(time, value, piece=piece, n=n):
                        moment = (piece.interval + piece.blend(n + time)) / intervals
                        return piece.dt * operator(moment) @ value

                    value = step(piece.stages, apply, value, levels=[slowest, -1, slowest])
        return np.linalg.norm(value - exact)

    flow = solve_ivp(lambda t, v: operator(t) @ v, (0, 1), np.ones(3), "DOP853", rtol=1e-13, atol=0)
    exact = flow.y[:, -1]
    assert np.log2(error(40) / error(80)) > order - 0.1


@pytest.mark.parametrize("fastest", np.geomspace(1, 1e5, 12).tolist())
def test_magnus_gives_each_cell_the_shortest_polynomial_that_reaches(fastest):
    rates = fastest * np.random.default_rng(0).random((2, 500))
    pieces = MAGNUS.pieces(0, 0.01, tuple(rates.max(axis=1)), 2)
    assert sum(piece.dt * piece.steps for piece in pieces) == pytest.approx(0.01)
    reaches = np.array([0, *MAGNUS.reaches])
    for piece, levels in zip(pieces, MAGNUS.levels(pieces, rates[None], 2) - SLOWEST, strict=True):
        lengths = piece.dt * ([1 - piece.blend(0), piece.blend(0)] @ rates) / MAGNUS.courant[2]
        assert np.all((reaches[levels] < lengths) & (lengths <= reaches[levels + 1]))
        assert 4 + levels.max() <= len(piece.stages)


def test_balancing_keeps_every_step_and_bounds_the_pieces():
    whole = Schedule(tuple(SSP_RK3.pieces(0, 1.0, (100.0, 300.0), 2)), None, [(0, 1)], (0, 1))
    parts = whole.balanced(state_bytes=1e3).pieces
    blends = [part.blend(n) for part in parts for n in range(part.steps)]
    assert blends == pytest.approx(np.arange(whole.steps) / whole.steps)
    assert max(len(parts), *(3 * part.steps for part in parts)) < 1.1 * np.sqrt(whole.stages)
