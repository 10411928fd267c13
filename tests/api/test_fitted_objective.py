"""`Objective` with the correction for the variance that its mesh loses."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

import stokesmix
from stokesmix.common import SHIPPED
from stokesmix.objective.reduced_cost import ReducedCost
from stokesmix.verification.fitted_mesh import lost_variance_factor
from stokesmix.verification.traced_cost import Verifier
from tests.problems import relative_difference, solved

CASE = stokesmix.load_case(
    SHIPPED / "run/optima/5-modes-10-segments.yml",
    numerics={"mesh_sizes": 0.2, "degree": 4, "verification_points": 40_000},
)
OPTIMUM = CASE.control.array().ravel()
OTHER = np.loadtxt(SHIPPED / "run/mixers/disk-minima.csv", delimiter=",")[0]


def test_it_gives_its_own_control_the_traced_cost_and_brings_another_nearer():
    plain, fitted = stokesmix.Objective(CASE), stokesmix.Objective(CASE, fitted_to=OPTIMUM)
    discrete = solved(CASE)
    own, other = (
        Verifier(discrete, each, MPI.COMM_SELF).cost(np.sqrt(each @ plain.gram @ each)).cost
        for each in (OPTIMUM, OTHER)
    )
    assert plain.cost(OPTIMUM) < 0.98 * own
    assert fitted.cost(OPTIMUM) == pytest.approx(own, rel=1e-6)
    assert abs(fitted.cost(OTHER) - other) < abs(plain.cost(OTHER) - other) / 2


@pytest.mark.parallel(2)
def test_its_derivative_is_exact_but_for_single_precision():
    discrete, point = solved(CASE), 1.2 * OTHER
    factor = lost_variance_factor(discrete, OPTIMUM, MPI.COMM_SELF)
    double = ReducedCost(replace(discrete, lost_variance_factor=factor).cost_on(MPI.COMM_SELF))
    exact = double.derivative(point)
    step = 1e-3 * exact / np.linalg.norm(exact)
    change = (double.at(point + step).cost - double.at(point - step).cost) / 2
    assert exact @ step == pytest.approx(change, rel=1e-4)
    fitted, plain = (stokesmix.Objective(CASE, fitted_to=each) for each in (OPTIMUM, None))
    assert relative_difference(fitted.derivative(point), exact) < 2e-5
    assert relative_difference(plain.derivative(point), exact) > 1e-3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"physics": {"diffusivity": 1e-3}}, "no diffusion"),
        ({"numerics": {"verification_points": 0}}, "verification_points"),
    ],
)
def test_it_needs_a_cost_that_can_be_traced(changes, message):
    with pytest.raises(stokesmix.InputError, match=f"fitted_to: .*{message}"):
        stokesmix.Objective(stokesmix.build_case(**changes), fitted_to=OPTIMUM)
