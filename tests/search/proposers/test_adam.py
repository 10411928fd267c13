import numpy as np
import pytest

from stokesmix.problem.constraints import NONE, Constraints
from stokesmix.search.proposers.adam import _BATCH, descended

LEAST = np.array([0.5, -3.0])


class Bowl:
    """Its sides differ by a factor of 100, and its floor is far below 1."""

    gram = np.eye(2)

    def costs_and_slopes(self, controls):
        assert len(controls) <= _BATCH
        slopes = 1e-20 * (controls - LEAST) * [100, 1]
        return 1e-20 + np.sum(slopes * (controls - LEAST), axis=1) / 2, slopes


@pytest.mark.parametrize(
    ("constraints", "end"), [(NONE, LEAST), (Constraints(np.array([1, 2])), [0.5, -2])]
)
def test_each_control_nears_the_least_cost_that_the_bounds_allow(constraints, end):
    controls = np.array([[0.0, -2], [1, -1.5]] * 50)
    ends = descended(Bowl(), controls, np.full(2, 0.2), 40, constraints)
    np.testing.assert_allclose(ends, [end] * 100, atol=0.03)


def test_a_step_that_overshoots_is_taken_back_and_the_cheapest_comes_first():
    controls = LEAST + np.array([[0.01, 0], [0, 0]])
    np.testing.assert_equal(descended(Bowl(), controls, np.ones(2), 2, NONE), controls[::-1])
