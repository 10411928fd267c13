from itertools import pairwise

import numpy as np
import pytest
from petsc4py import PETSc

from stokesmix.common import InputError, NoGradient
from tests.search.objectives import METHODS, MINIMUM, Function, Job, descend, quadratic, rosenbrock

both = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS.keys())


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


@both
def test_a_limit_of_zero_evaluates_the_start_alone(method):
    run, _ = descend(method, quadratic(MINIMUM), np.zeros(5), max_iterations=0)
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


def test_a_run_counts_its_own_solves_only_and_counts_on_after_a_restart():
    objective = rosenbrock()
    first, _ = descend(METHODS["cg"], objective, [-1.2, 1], max_iterations=2)
    descend(METHODS["sd"], objective, [0, 0], max_iterations=2)
    run, _ = descend(METHODS["cg"], objective, [-1.2, 1], max_iterations=4, latest=first.latest)
    assert run.latest.solves == run.latest.cost_evaluations + run.latest.gradient_evaluations
    assert run.work == run.latest.solves * objective.work / objective.solves


@both
def test_a_step_with_no_adjoint_ends_its_run_and_not_the_search(method):
    def derivative(point):
        if point[0] > 1:
            raise NoGradient("it does not converge")
        return point - 3

    objective = Function(lambda point: np.sum((point - 3) ** 2) / 2, derivative, np.eye(2))
    run, _ = descend(method, objective, [0, 0], tolerance=0)
    assert run.status == "stalled"
    assert run.latest.coefficients[0] <= 1
    assert run.cost <= 9
