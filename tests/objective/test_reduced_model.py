from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from scipy.special import jnp_zeros

from stokesmix.objective.initial_condition import GivenDye
from stokesmix.objective.reduced_model import reduced_model_of
from tests.problems import discrete_of

CASE = """
physics: {initial_scalar: tanh(2 * y + x^2), diffusivity: 0.01, friction: 20}
control: {modes: [cos1, sin2], segments: 4, weight: 1e-6}
numerics: {mesh_sizes: 0.25, degree: 3}
"""
CONTROL = np.array([[60.0, -20, 40, 0], [0, 70, -50, 60]])


def reduced(*changes):
    cost = discrete_of(*changes, text=CASE).cost_on(MPI.COMM_SELF)
    return cost, reduced_model_of(cost, 4)


def carried(model, control=CONTROL):
    dye, echo = model.initial, []
    for values in control.T:
        parts = list(model.propagators(values))
        for matrix in parts[:1] + echo + parts[2:]:
            dye = matrix @ dye
        echo = parts[1:2]
    return dye


def misfit(cost, *models):
    """Of the final dye, in the norm of the weights. The transport gives the true one."""
    final = GivenDye(cost.evaluate(CONTROL).trajectory.values())
    true = reduced_model_of(replace(cost, start=final), 4)
    size = true.weights @ true.initial**2
    return [np.sqrt(true.weights @ (carried(m) - true.initial) ** 2 / size) for m in models]


@pytest.fixture(scope="module")
def steady():
    return reduced("physics.flow=steady")


def test_the_scales_of_the_disk_are_those_of_the_bessel_functions(steady):
    exact = np.sort([*jnp_zeros(0, 3), *(z for n in range(1, 9) for z in [*jnp_zeros(n, 3)] * 2)])
    eigenvalues, model = exact[:20] ** 2, steady[1]
    np.testing.assert_allclose(model.diffusion[0, :20], 0.01 / 4 * eigenvalues, rtol=2e-3)
    ninth = eigenvalues[8]
    weights = np.minimum(1, ninth / eigenvalues) / (1 + ninth)
    np.testing.assert_allclose(model.weights[:20], weights, rtol=1e-2)


def test_it_carries_the_dye_as_the_transport_does_in_a_steady_flow(steady):
    cost, model = steady
    own, unstirred = misfit(cost, model, replace(model, stirring=0 * model.stirring))
    assert len(model.stirring) == 1
    assert own < 0.01 and unstirred > 0.5


def test_the_echo_gives_an_unsteady_flow_most_of_its_memory():
    cost, model = reduced()
    muted = replace(model, stirring=model.stirring * np.reshape([1, 0, 1], (3, 1, 1, 1)))
    own, without = misfit(cost, model, muted)
    assert own < 0.05 and without > 5 * own
    forth, back = (model.propagators(sign * CONTROL[:, 1]) for sign in (1, -1))
    np.testing.assert_allclose(back, forth.swapaxes(1, 2), atol=1e-5)


@pytest.mark.parametrize("value", [0, 1e3, 1e6])
def test_no_drive_makes_the_dye_grow(steady, value):
    (matrix,) = steady[1].propagators(np.array([value, value]))
    assert np.linalg.norm(matrix, 2) < 1
