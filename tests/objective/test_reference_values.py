"""The default numerics against a solver that has no mesh."""

from functools import cache

import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.studies.mesh_free import GRADIENTS, MIX_NORMS
from tests.problems import discrete_of, exact_gradient, relative_difference

pytestmark = pytest.mark.slow  # The flow on the finest default mesh takes most of their time.

# Six segments hold every control of one, two or three.
SEGMENTS = 6


@cache
def default_cost():
    discrete = discrete_of(f"control.segments={SEGMENTS}")
    return discrete.problem.modes, discrete.cost_on(MPI.COMM_SELF)


def evaluate(table):
    modes, cost = default_cost()
    rows = [table.get(mode, [0]) for mode in modes]
    return cost.evaluate(np.array([np.repeat(row, SEGMENTS // len(row)) for row in rows]))


@pytest.mark.parametrize(("table", "expected", "tolerance"), MIX_NORMS)
def test_mix_norms(table, expected, tolerance):
    mix_norm = evaluate(table).measure
    print(f"{table}: {mix_norm:.5f} is {mix_norm / expected - 1:+.2%} off")
    assert mix_norm == pytest.approx(expected, rel=tolerance)


# The paper's finite differences at h = 0.025 for the same controls, and where they stand.
PUBLISHED = [
    ([8.94e-5, 1.65e-4], [0, 1]),
    ([-2.77e-5, -8.17e-5], [0, 1]),
    ([-6.20e-4, 2.86e-4], [0, 3]),
]


@pytest.mark.parametrize(("known", "published"), list(zip(GRADIENTS, PUBLISHED, strict=True)))
def test_gradients(known, published):
    (table, expected), (papers, places) = known, published
    modes, cost = default_cost()
    by_half = exact_gradient(cost, evaluate(table)).reshape(len(modes), 2, -1).mean(axis=2)
    gradient = [by_half[modes.index(mode)] for mode in expected]
    difference = relative_difference(gradient, list(expected.values()))
    print(f"{table}: {difference:.2%} off")
    assert difference < 0.04
    assert relative_difference(np.ravel(gradient)[places], papers) < 0.06
