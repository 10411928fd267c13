import firedrake  # noqa: F401  It has to start PETSc.
import numpy as np
import pytest
from scipy.sparse import csc_array

from stokesmix.flow.inertia.factors import Factors


def test_a_saddle_point_with_no_diagonal_is_solved():
    random = np.random.default_rng(0)
    constraints = np.eye(4, 12) + np.eye(4, 12, 5)
    stiffness = 3 * np.eye(12) - np.eye(12, k=1) - np.eye(12, k=-1)
    matrix = np.block([[stiffness, constraints.T], [constraints, np.zeros((4, 4))]])
    factors = Factors(csc_array(matrix))
    for solution in random.normal(size=(2, 16)):
        assert factors.solve(matrix @ solution) == pytest.approx(solution, abs=1e-12)
