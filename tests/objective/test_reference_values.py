"""The default numerics against a solver that has no mesh."""

from functools import cache

import numpy as np
import pytest
from mpi4py import MPI

from tests.problems import problem_of, relative_difference
from tests.reference import GRADIENTS, MIX_NORMS

# Six segments hold every control of one, two or three.
SEGMENTS = 6


@cache
def default_cost():
    problem = problem_of(f"control.segments={SEGMENTS}")
    return problem.case.control.modes, problem.cost_on(MPI.COMM_SELF)


def evaluate(table):
    modes, cost = default_cost()
    rows = [table.get(mode, [0]) for mode in modes]
    return cost.evaluate(np.array([np.repeat(row, SEGMENTS // len(row)) for row in rows]))


@pytest.mark.parametrize(("table", "expected", "tolerance"), MIX_NORMS)
def test_mix_norms(table, expected, tolerance):
    mix_norm = evaluate(table).mix_norm
    print(f"{table}: {mix_norm:.5f} is {mix_norm / expected - 1:+.2%} off")
    assert mix_norm == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize(("table", "expected"), GRADIENTS)
def test_gradients(table, expected):
    modes, cost = default_cost()
    by_half = cost.gradient(evaluate(table)).reshape(len(modes), 2, -1).mean(axis=2)
    gradient = [by_half[modes.index(mode)] for mode in expected]
    difference = relative_difference(gradient, list(expected.values()))
    print(f"{table}: {difference:.2%} off")
    assert difference < 0.04
