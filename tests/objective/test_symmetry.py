import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.case import parse_case
from stokesmix.case.symmetry import mirrors
from tests.problems import discrete_of


@pytest.mark.parametrize(
    ("physics", "count"),
    [
        ("{}", 3),
        ("{initial_scalar: x + y}", 1),
        ("{initial_scalar: exp(x + 2*y)}", 0),
        ("{initial_flow: r^2}", 1),
        ("{initial_flow: x*(1 - r^2)}", 1),
    ],
)
def test_a_symmetry_needs_both_the_dye_and_the_initial_flow(physics, count):
    assert len(mirrors(parse_case(f"physics: {physics}"))) == count


@pytest.mark.parametrize("model", ["stokes", "navier-stokes"])
@pytest.mark.parametrize("flow", ["0", "x*(1 - r^2)"])
def test_the_images_of_a_control_have_its_cost_and_other_signs_do_not(flow, model):
    settings = "control={modes: [1, cos1, sin1, cos2, sin2, sin3], segments: 2}"
    discrete = discrete_of(
        settings, "numerics.mesh_sizes=0.2", f"physics={{initial_flow: {flow}, flow: {model}}}"
    )
    cost, control = discrete.cost_on(MPI.COMM_SELF), np.random.default_rng(0).uniform(-5, 5, 12)
    expected = pytest.approx(cost.evaluate(control).cost, rel=1e-3)
    assert discrete.problem.design.mirrors
    for signs in discrete.problem.design.mirrors:
        assert cost.evaluate(signs * control).cost == expected
    assert cost.evaluate(-control).cost != expected
