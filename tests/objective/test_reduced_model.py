from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from scipy.special import jnp_zeros

from stokesmix.objective.reduced_model import sketch_of
from tests.problems import discrete_of

CASE = """
physics: {initial_scalar: tanh(2 * y + x^2), diffusivity: 0.01, friction: 20}
control: {modes: [cos1, sin2], segments: 4, weight: 1e-6}
numerics: {mesh_sizes: 0.25, degree: 3}
"""
CONTROL = np.array([[60.0, -20, 40, 0], [0, 70, -50, 60]])


def sketched(*changes):
    cost = discrete_of(*changes, text=CASE).cost_on(MPI.COMM_SELF)
    return cost, sketch_of(cost, 4, 1e-6)


def carried(sketch, control=CONTROL):
    dye, echo = sketch.initial, []
    for values in control.T:
        parts = list(sketch.propagators(values))
        for matrix in parts[:1] + echo + parts[2:]:
            dye = matrix @ dye
        echo = parts[1:2]
    return dye


def misfit(cost, *sketches):
    """Of the final dye, in the norm of the weights. The transport gives the true one."""
    cost.initial_scalar = cost.evaluate(CONTROL).trajectory.scalar()
    true = sketch_of(cost, 4, 0)
    size = true.weights @ true.initial**2
    return [np.sqrt(true.weights @ (carried(s) - true.initial) ** 2 / size) for s in sketches]


@pytest.fixture(scope="module")
def steady():
    return sketched("physics.flow=steady")


def test_the_scales_of_the_disk_are_those_of_the_bessel_functions(steady):
    exact = np.sort([*jnp_zeros(0, 3), *(z for n in range(1, 9) for z in [*jnp_zeros(n, 3)] * 2)])
    eigenvalues, sketch = exact[:20] ** 2, steady[1]
    np.testing.assert_allclose(sketch.diffusion[0, :20], 0.01 / 4 * eigenvalues, rtol=2e-3)
    ninth = eigenvalues[8]
    weights = np.minimum(1, ninth / eigenvalues) / (1 + ninth)
    np.testing.assert_allclose(sketch.weights[:20], weights, rtol=1e-2)


def test_it_carries_the_dye_as_the_transport_does_in_a_steady_flow(steady):
    cost, sketch = steady
    own, unstirred = misfit(cost, sketch, replace(sketch, stirring=0 * sketch.stirring))
    assert len(sketch.stirring) == 1
    assert own < 0.01 and unstirred > 0.5


def test_the_echo_gives_an_unsteady_flow_most_of_its_memory():
    cost, sketch = sketched()
    muted = replace(sketch, stirring=sketch.stirring * np.reshape([1, 0, 1], (3, 1, 1, 1)))
    own, without = misfit(cost, sketch, muted)
    assert own < 0.05 and without > 5 * own
    forth, back = (sketch.propagators(sign * CONTROL[:, 1]) for sign in (1, -1))
    np.testing.assert_allclose(back, forth.swapaxes(1, 2), atol=1e-5)


@pytest.mark.parametrize("flow", ["steady", "stokes"])
def test_its_time_steps_give_the_cost_of_its_matrices_and_the_slopes(flow, steady):
    sketch = (steady if flow == "steady" else sketched())[1]

    def cost(flat):
        dye = carried(sketch, flat.reshape(2, 4))
        return (sketch.weights @ dye**2 + sketch.weight * flat @ sketch.gram @ flat) / 2

    controls = np.array([CONTROL.ravel(), -0.5 * CONTROL[::-1].ravel()])
    for control, own, slopes in zip(controls, *sketch.costs_and_slopes(controls), strict=True):
        exact = np.array([cost(control + d) - cost(control - d) for d in np.eye(8) / 2])
        assert own == pytest.approx(cost(control), rel=2e-3)
        assert np.linalg.norm(slopes - exact) < 0.03 * np.linalg.norm(exact)
    many, more = (sketch.time_steps(factor * controls) for factor in (100, 200))
    assert more == pytest.approx(2 * many, rel=0.01)


@pytest.mark.parametrize("value", [0, 1e3, 1e6])
def test_no_drive_makes_the_dye_grow(steady, value):
    (matrix,) = steady[1].propagators(np.array([value, value]))
    assert np.linalg.norm(matrix, 2) < 1
