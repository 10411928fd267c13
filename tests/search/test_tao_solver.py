from itertools import pairwise

import numpy as np
import pytest
from mpi4py import MPI
from petsc4py import PETSc

from stokesmix.common import InputError
from stokesmix.search.methods.paper.line_methods import ConjugateGradient, fletcher_reeves, polak_ribiere
from stokesmix.search.methods.paper.line_search import BisectionSecant, Linearized
from stokesmix.search.records import Run
from stokesmix.search.tao_solver import solve
from stokesmix.search.vector_space import Space
from tests.search.objectives import METHODS, Function, Job, quadratic, rosenbrock

MINIMUM = np.array([3.0, -1.0, 2.0, 0.5, -4.0])
both = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS.keys())


def descend(method, objective, origin, tolerance=1e-5, max_iterations=1000, latest=None):
    """The finished run, and the iterates that it reported on its way."""
    reports = []
    space = Space(MPI.COMM_SELF, objective.gram)
    run = solve(
        Run(0, 0, "any", np.array(origin, dtype=float), latest=latest),
        method,
        objective,
        space,
        tolerance=tolerance,
        max_iterations=max_iterations,
        report=reports.append,
        should_stop=lambda: False,
    )
    space.destroy()
    return run, [report.latest for report in reports[1:-1]]


@pytest.fixture
def set_options():
    options, names = PETSc.Options(), []

    def set_values(**values):
        for name, value in values.items():
            options[name] = value
            names.append(name)

    yield set_values
    for name in names:
        del options[name]


@both
def test_a_run_descends_until_the_residual_first_meets_the_tolerance(method):
    run, iterates = descend(method, quadratic(MINIMUM), np.zeros(5))
    assert run.status == "converged"
    np.testing.assert_allclose(run.latest.coefficients, MINIMUM, atol=1e-4)
    assert [iterate.iteration for iterate in iterates] == list(range(len(iterates)))
    assert all(new.cost < old.cost for old, new in pairwise(iterates))
    assert iterates[-1].residual <= 1e-5 < min(iterate.residual for iterate in iterates[:-1])


@both
def test_an_iterate_is_measured_in_the_inner_product(method):
    objective = quadratic(MINIMUM)
    _, (old, new) = descend(method, objective, np.zeros(5), max_iterations=1)
    cost, measures = objective.evaluate(new.coefficients)
    derivative = objective.derivative(new.coefficients)
    step = new.coefficients - old.coefficients
    assert (new.cost, new.measures) == (cost, measures)
    np.testing.assert_allclose(objective.gram @ new.gradient, derivative)
    assert new.residual == pytest.approx(np.sqrt(derivative @ new.gradient) / (1 + cost))
    assert new.step_length == pytest.approx(np.sqrt(step @ objective.gram @ step))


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
        (polak_ribiere, None, 0),
    ],
)
def test_beta_is_taken_in_the_inner_product_and_is_never_negative(beta, before, expected):
    space = Space(MPI.COMM_SELF, np.diag([2.0, 1.0]))
    memory = {"gradient_norm_squared": np.array([3.0])}
    memory |= {"gradient": np.array(before, dtype=float)} if before else {}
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


@both
def test_the_path_does_not_depend_on_the_basis(method):
    basis = np.eye(5) * [1, 10, 0.1, 2, 5] + np.triu(np.ones((5, 5)), 1)
    _, plain = descend(method, quadratic(MINIMUM), np.zeros(5), max_iterations=4)
    _, skewed = descend(method, quadratic(MINIMUM, basis), np.zeros(5), max_iterations=4)
    np.testing.assert_allclose(
        [basis @ iterate.coefficients for iterate in skewed],
        [iterate.coefficients for iterate in plain],
        atol=1e-8,
    )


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


@both
@pytest.mark.parametrize("beyond", [np.inf, np.nan])
def test_a_run_stalls_at_the_edge_of_what_can_be_computed(method, beyond):
    objective = Function(
        lambda x: 5 - x[0] if x[0] < 0.7 else beyond, lambda x: -np.ones(1), np.eye(1)
    )
    run, iterates = descend(method, objective, [0])
    assert run.status == "stalled"
    assert run.latest.coefficients == pytest.approx([0.7], abs=1e-6)
    assert run.latest.cost == min(iterate.cost for iterate in iterates)
    assert run.latest.cost_evaluations == sum(kind == "cost" for kind, _ in objective.calls)


@both
@pytest.mark.parametrize(
    "derivative", [lambda x: -2 * x, lambda x: np.where(x == 3, 6, np.nan)], ids=["wrong", "nan"]
)
def test_a_useless_derivative_stalls_the_run_where_it_is(method, derivative):
    run, _ = descend(method, Function(lambda x: x @ x, derivative, np.eye(1)), [3])
    assert (run.status, run.latest.iteration, run.latest.cost) == ("stalled", 0, 9)


@both
def test_a_start_at_the_minimum_has_converged(method):
    run, _ = descend(method, quadratic(MINIMUM), MINIMUM, tolerance=0)
    assert (run.status, run.latest.cost_evaluations) == ("converged", 1)


def test_a_limit_of_zero_evaluates_the_start_alone():
    run, _ = descend(METHODS["sd"], quadratic(MINIMUM), np.zeros(5), max_iterations=0)
    assert (run.status, run.latest.cost_evaluations) == ("max_iterations", 1)


def test_tao_options_override_the_limits(set_options):
    set_options(tao_max_it=2)
    run, _ = descend(METHODS["sd"], quadratic(MINIMUM), np.zeros(5))
    assert (run.status, run.latest.iteration) == ("max_iterations", 2)
    set_options(tao_max_it=100, tao_gatol=0.05)
    run, iterates = descend(METHODS["sd"], quadratic(MINIMUM), np.zeros(5))
    assert run.status == "converged"
    assert iterates[-1].residual <= 0.05 < iterates[-2].residual


def test_tao_monitors_count_on_after_a_restart(set_options, capfd):
    first, _ = descend(METHODS["cg"], rosenbrock(), [-1.2, 1], max_iterations=2)
    set_options(tao_monitor=None, tao_converged_reason=None, tao_view=None)
    run, _ = descend(METHODS["cg"], rosenbrock(), [-1.2, 1], max_iterations=4, latest=first.latest)
    printed = capfd.readouterr().out
    assert [line.split()[0] for line in printed.splitlines() if "TAO," in line] == ["2", "3", "4"]
    assert f"Residual: {run.latest.residual:g}" in printed
    assert "DIVERGED_MAXITS iteration 4" in printed
    assert "ConjugateGradient(line_search=BisectionSecant(" in printed


def test_another_tao_type_is_refused(set_options):
    set_options(tao_type="lmvm")
    with pytest.raises(InputError, match="-tao_type lmvm"):
        Job()


def test_conjugate_gradients_with_the_linearized_step_solve_a_quadratic_in_as_many_steps():
    run, _ = descend(ConjugateGradient(Linearized()), quadratic(MINIMUM), np.zeros(5), 1e-9)
    assert (run.status, run.latest.iteration, run.latest.cost_evaluations) == ("converged", 5, 6)


def test_slopes_of_the_objectives_own_spare_the_line_search_its_gradients():
    objective, exact = quadratic(MINIMUM), quadratic(MINIMUM)._derivative
    objective.slope = lambda point, direction: exact(point) @ direction
    run, _ = descend(METHODS["cg"], objective, np.zeros(5))
    assert run.status == "converged"
    assert run.latest.gradient_evaluations == run.latest.iteration + 1


def test_a_run_counts_its_own_solves_only_and_counts_on_after_a_restart():
    objective = rosenbrock()
    first, _ = descend(METHODS["cg"], objective, [-1.2, 1], max_iterations=2)
    descend(METHODS["sd"], objective, [0, 0], max_iterations=2)
    run, _ = descend(METHODS["cg"], objective, [-1.2, 1], max_iterations=4, latest=first.latest)
    assert run.latest.solves == run.latest.cost_evaluations + run.latest.gradient_evaluations
