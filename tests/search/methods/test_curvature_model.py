import numpy as np
import pytest

from stokesmix.search.methods import curvature
from stokesmix.search.methods.curvature import Curvature
from tests.search.objectives import positive_definite

SIZE = 6
GRAM, HESSIAN = positive_definite(SIZE, seed=2), positive_definite(SIZE, seed=1)


def pairs(count):
    """Steps, and the changes of the gradient G⁻¹Hx, which are a little off as on any real cost."""
    steps, errors = np.random.default_rng(count).normal(size=(2, count, SIZE))
    return {"s": steps, "y": np.linalg.solve(GRAM, HESSIAN @ (steps + 0.05 * errors).T).T}


def matrix_of(operator):
    return np.column_stack([operator(unit) for unit in np.eye(SIZE)])


def dense_bfgs(memory):
    """The textbook's matrix of second derivatives, begun from a multiple of G."""
    steps, changes = memory["s"], memory["y"] @ GRAM
    matrix = GRAM * (changes[-1] @ memory["y"][-1]) / (changes[-1] @ steps[-1])
    for step, change in zip(steps, changes, strict=True):
        bent = matrix @ step
        matrix += np.outer(change, change) / (change @ step) - np.outer(bent, bent) / (bent @ step)
    return matrix


@pytest.mark.parametrize("count", [1, 2, SIZE, 25])
def test_it_and_its_inverse_are_those_of_dense_bfgs(count):
    model, dense = Curvature(pairs(count), GRAM, 9.0), dense_bfgs(pairs(count))
    np.testing.assert_allclose(GRAM @ matrix_of(model), dense, atol=1e-11)
    np.testing.assert_allclose(matrix_of(model.solve), np.linalg.solve(dense, GRAM), atol=1e-11)


def test_with_no_memory_it_is_its_first_scale():
    model = Curvature({}, GRAM, 4.0)
    np.testing.assert_array_equal(matrix_of(model), 4 * np.eye(SIZE))
    np.testing.assert_array_equal(matrix_of(model.solve), np.eye(SIZE) / 4)


def test_a_sound_pair_is_kept_as_it_is_and_meets_the_secant_equation():
    model, step = Curvature(pairs(3), GRAM, 1.0), np.arange(1.0, SIZE + 1)
    change = 1.5 * model(step) + 0.1
    memory = model.remembering(step, change)
    np.testing.assert_array_equal(memory["y"], [*pairs(3)["y"], change])
    np.testing.assert_allclose(Curvature(memory, GRAM, 1.0)(step), change)


@pytest.mark.parametrize("factor", [0, -3])
def test_a_pair_with_no_curvature_is_damped_and_the_model_stays_positive_definite(factor):
    model, step = Curvature(pairs(3), GRAM, 1.0), np.arange(1.0, SIZE + 1)
    damped = Curvature(model.remembering(step, factor * step), GRAM, 1.0)
    share = (step @ GRAM @ damped(step)) / (step @ GRAM @ model(step))
    assert share == pytest.approx(curvature._LEAST_CURVATURE)
    assert np.linalg.eigvalsh(GRAM @ matrix_of(damped)).min() > 0


@pytest.mark.parametrize(("step", "change"), [(0, 1), (1, np.nan)])
def test_a_useless_pair_clears_the_memory(step, change):
    model = Curvature(pairs(3), GRAM, 1.0)
    assert model.remembering(np.full(SIZE, step), np.full(SIZE, change)) == {}


def test_the_oldest_pair_makes_room():
    memory, step = pairs(curvature._PAIRS), np.ones(SIZE)
    kept = Curvature(memory, GRAM, 1.0).remembering(step, step)
    np.testing.assert_array_equal(kept["s"], [*memory["s"][1:], step])
