import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.search.methods.paper.line_methods import (
    ConjugateGradient,
    fletcher_reeves,
    polak_ribiere,
)
from stokesmix.search.methods.paper.line_search import BisectionSecant, Linearized
from stokesmix.search.vector_space import Space
from tests.search.objectives import METHODS, MINIMUM, Function, descend, quadratic, rosenbrock


@pytest.mark.parametrize("beta", [polak_ribiere, fletcher_reeves])
def test_conjugate_gradients_end_in_n_steps_on_a_quadratic(beta):
    method = ConjugateGradient(BisectionSecant(relative_tolerance=0), beta)
    run, _ = descend(method, quadratic(MINIMUM), np.zeros(5), tolerance=1e-9)
    assert (run.status, run.latest.iteration) == ("converged", 5)


@pytest.mark.parametrize(
    ("beta", "before", "expected"),
    [
        (fletcher_reeves, [1, 1], 6 / 3),
        (polak_ribiere, [1, 1], (6 - 4) / 3),
        (polak_ribiere, [2, 2], 0),
    ],
)
def test_beta_is_taken_in_the_inner_product_and_is_never_negative(beta, before, expected):
    space = Space(MPI.COMM_SELF, np.diag([2.0, 1.0]))
    memory = {"gradient_norm_squared": np.array([3.0]), "gradient": np.array(before, dtype=float)}
    assert beta(space, space.vector(np.array([1.0, 2.0])), memory) == pytest.approx(expected)


def test_polak_ribiere_escapes_from_a_jam_in_which_fletcher_reeves_stays():
    """Powell's example: on a plane bowl, a direction that is nearly across the gradient."""
    bowl = Function(lambda x: x @ x / 2, lambda x: x, np.eye(2))
    start = descend(METHODS["cg"], bowl, [1, 0], max_iterations=0)[0].latest
    start.memory.update(
        direction=np.array([0, 100.0]),
        gradient=np.array([1, -0.01]),
        gradient_norm_squared=np.array([1.0001]),
    )
    jammed, free = (
        descend(ConjugateGradient(beta=beta), bowl, [1, 0], 1e-6, 20, start)[0]
        for beta in (fletcher_reeves, polak_ribiere)
    )
    assert jammed.latest.cost > 0.49
    assert (free.status, free.latest.iteration) == ("converged", 1)


@pytest.mark.parametrize(("name", "steepness"), [("sd", 5), ("cg", 100)])
def test_rosenbrock_is_solved_without_evaluating_a_point_twice(name, steepness):
    objective = rosenbrock(b=steepness)
    run, _ = descend(METHODS[name], objective, [-1.2, 1])
    assert run.status == "converged"
    np.testing.assert_allclose(run.latest.coefficients, [1, 1], atol=1e-4)
    kinds = [kind for kind, _ in objective.calls]
    assert len(set(objective.calls)) == len(kinds)
    assert run.latest.cost_evaluations == kinds.count("cost")
    assert run.latest.gradient_evaluations == kinds.count("derivative")


@pytest.mark.parametrize("flaw", ["uphill", "blocked"])
def test_conjugate_gradients_fall_back_on_steepest_descent(flaw):
    def cost(x):
        return x @ x if abs(x[1]) < 1e-14 else np.inf

    objective = Function(cost, lambda x: 2 * x, np.eye(2))
    start = descend(METHODS["cg"], objective, [3, 0], max_iterations=0)[0].latest
    start.memory.update(
        direction=np.array([100.0, 0.0] if flaw == "uphill" else [0.0, 1e6]),
        gradient=np.array([0.0, 6.0]),
        gradient_norm_squared=np.array([36.0]),
    )
    run, _ = descend(METHODS["cg"], objective, [3, 0], latest=start)
    assert (run.status, run.latest.iteration) == ("converged", 1)
    np.testing.assert_array_equal(run.latest.memory["direction"], -start.gradient)


def test_conjugate_gradients_with_the_linearized_step_solve_a_quadratic_in_as_many_steps():
    run, _ = descend(ConjugateGradient(Linearized()), quadratic(MINIMUM), np.zeros(5), 1e-9)
    assert (run.status, run.latest.iteration, run.latest.cost_evaluations) == ("converged", 5, 6)


def test_slopes_of_the_objectives_own_spare_the_line_search_its_gradients():
    objective, exact = quadratic(MINIMUM), quadratic(MINIMUM)._derivative
    objective.slope = lambda point, direction: exact(point) @ direction
    run, _ = descend(METHODS["cg"], objective, np.zeros(5))
    assert run.status == "converged"
    assert run.latest.gradient_evaluations == run.latest.iteration + 1
