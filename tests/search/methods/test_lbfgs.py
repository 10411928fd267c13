import numpy as np
import pytest
from mpi4py import MPI
from scipy.optimize import brentq, minimize

from stokesmix.problem.constraints import Constraints
from stokesmix.search.methods.lbfgs import LimitedMemoryBfgs
from tests.search.objectives import (
    MINIMUM,
    STARTS,
    Function,
    Job,
    assert_same_runs,
    descend,
    design_of,
    positive_definite,
    quadratic,
    rosenbrock,
    round_of,
)

SOME_BOUNDS = np.array([1.0, np.inf, 0.4, 5, 2])


@pytest.mark.parametrize(
    ("bound", "budget"),
    [(np.inf, 2), (SOME_BOUNDS, 1.5), (SOME_BOUNDS, 50), (np.inf, 50), (SOME_BOUNDS, np.inf)],
)
def test_every_trial_is_allowed_and_the_run_ends_in_the_constrained_minimum(bound, budget):
    objective, bounds = quadratic(MINIMUM), np.broadcast_to(bound, 5)
    method = LimitedMemoryBfgs(Constraints(bound, budget))
    run, _ = descend(method, objective, np.full(5, 30.0), tolerance=1e-6)

    spare = {"type": "ineq", "fun": lambda x: min(budget, 1e3) ** 2 - x @ objective.gram @ x}
    limits = {"bounds": np.column_stack([-bounds, bounds]), "constraints": spare, "tol": 1e-13}
    expected = minimize(objective._cost, np.zeros(5), method="SLSQP", **limits).x
    trials = objective.trials
    assert run.status == "converged"
    assert run.latest.iteration < 40
    assert run.latest.coefficients == pytest.approx(expected, abs=1e-4)
    assert np.all(np.abs(trials) <= bounds)
    assert np.sqrt(np.sum(trials @ objective.gram * trials, axis=1)).max() <= budget


@pytest.mark.parametrize(("bound", "budget"), [(np.inf, np.inf), (0.6, np.inf), (0.6, 0.9)])
def test_every_trial_keeps_its_sum_and_the_run_ends_in_the_minimum_that_does(bound, budget):
    objective = quadratic(MINIMUM)
    method = LimitedMemoryBfgs(Constraints(bound, budget, (slice(1, 4),)))
    run, _ = descend(method, objective, np.arange(5.0), tolerance=1e-6)

    spare = {"type": "ineq", "fun": lambda x: min(budget, 1e3) ** 2 - x @ objective.gram @ x}
    kept = [spare, {"type": "eq", "fun": lambda x: x[1:4].sum()}]
    limits = {"bounds": [(-bound, bound)] * 5, "constraints": kept, "tol": 1e-13}
    expected = minimize(objective._cost, np.zeros(5), method="SLSQP", **limits).x
    trials = objective.trials
    assert run.status == "converged"
    assert run.latest.coefficients == pytest.approx(expected, abs=1e-4)
    assert np.abs(trials).max() <= bound
    assert np.abs(trials[:, 1:4].sum(axis=1)).max() < 1e-12


def test_no_trial_goes_far_past_where_the_slope_would_leave_no_cost():
    objective = Function(lambda x: x @ x / 2, lambda x: x, np.eye(2))
    descend(LimitedMemoryBfgs(Constraints(budget=10)), objective, [1e-3, 0], max_iterations=1)
    trials = objective.trials
    assert trials[:, 0].min() == pytest.approx(1e-3 - 10 * 1e-3 / 2)


def test_it_follows_a_curved_valley_at_the_pace_of_a_quasi_newton_method():
    method = LimitedMemoryBfgs(Constraints(budget=10))
    run, _ = descend(method, rosenbrock(), [-1.2, 1], tolerance=1e-7)
    assert run.latest.coefficients == pytest.approx([1, 1], abs=1e-5)
    assert run.latest.cost_evaluations < 120


def test_it_needs_little_more_than_one_evaluation_an_iteration_on_rosenbrock():
    run, _ = descend(LimitedMemoryBfgs(), rosenbrock(), [-1.2, 1], tolerance=1e-9)
    assert run.status == "converged"
    assert run.latest.coefficients == pytest.approx([1, 1])
    assert run.latest.iteration < 45
    assert run.latest.cost_evaluations < 1.5 * run.latest.iteration


@pytest.mark.parametrize("bound", [0.7, 2.5])
def test_a_bound_is_never_passed_and_the_projected_gradient_vanishes(bound):
    objective = quadratic(MINIMUM)
    run, _ = descend(LimitedMemoryBfgs(Constraints(bound)), objective, np.zeros(5), tolerance=1e-7)
    box, exact = [(-bound, bound)] * 5, {"jac": objective._derivative, "tol": 1e-14}
    expected = minimize(objective._cost, np.zeros(5), method="SLSQP", bounds=box, **exact).x
    assert run.status == "converged"
    assert run.latest.coefficients == pytest.approx(expected, abs=1e-5)
    assert np.abs(objective.trials).max() == bound


@pytest.mark.parametrize("spent", [0, 0.7])
@pytest.mark.parametrize("pulses", [(), (1,)])
def test_it_ends_in_a_minimum_that_was_built_from_its_multipliers(spent, pulses):
    """The problem is convex, so the point that meets the conditions of Karush, Kuhn and Tucker."""
    best, hessian = np.array([1, -0.2, -1, 0.5, -0.3, -0.2]), positive_definite(6, seed=3)
    gram = np.kron([[2, 0.9], [0.9, 1]], np.diag([1, 1, 0.5]))
    reaction = np.array([0.8, 0, -0.3, 0.6, 0, 0]) + spent * gram @ best
    reaction += 0.4 * len(pulses) * np.repeat([0, 1], 3)
    centre = best + np.linalg.solve(hessian, reaction)
    objective = Function(
        lambda x: (x - centre) @ hessian @ (x - centre) / 2, lambda x: hessian @ (x - centre), gram
    )
    budget = float(np.sqrt(best @ gram @ best)) if spent else np.inf
    design = design_of(2, 3, bounds=np.array([1, 0.5]), budget=budget, pulses=pulses)
    run, _ = descend(LimitedMemoryBfgs(design.constraints), objective, np.arange(6), 1e-6)
    assert run.status == "converged"
    assert run.latest.coefficients == pytest.approx(best, abs=1e-5)


def test_under_a_budget_alone_it_ends_where_the_secular_equation_says():
    objective, hessian = quadratic(MINIMUM), positive_definite(5, seed=1)

    def best(multiplier):
        return np.linalg.solve(hessian + multiplier * objective.gram, hessian @ MINIMUM)

    multiplier = brentq(lambda m: best(m) @ objective.gram @ best(m) - 4, 0, 100)
    run, _ = descend(LimitedMemoryBfgs(Constraints(budget=2)), objective, np.zeros(5), 1e-7)
    assert run.latest.coefficients == pytest.approx(best(multiplier), abs=1e-6)


@pytest.mark.parametrize(
    ("constraints", "end"),
    [
        (Constraints(2.0), 2),
        (Constraints(budget=3), 1.5),
        (Constraints(balanced=(slice(0, 1),)), 0),
    ],
)
def test_one_coefficient_ends_at_its_limit(constraints, end):
    objective = Function(lambda x: (x[0] - 5) ** 2, lambda x: 2 * (x - 5), np.array([[4.0]]))
    run, _ = descend(LimitedMemoryBfgs(constraints), objective, [-9])
    assert (run.status, *run.latest.coefficients) == ("converged", pytest.approx(end))


@pytest.mark.parametrize(
    ("budget", "balanced"),
    [(np.inf, ()), (1.2, ()), (np.inf, (slice(1, 4),)), (0.9, (slice(1, 4),))],
)
def test_a_constrained_path_does_not_depend_on_the_units_of_the_modes(budget, balanced):
    def path(units):
        method = LimitedMemoryBfgs(Constraints(0.6 / units, budget, balanced))
        objective, start = quadratic(MINIMUM, np.diag(units)), np.linspace(-0.5, 0.3, 5)
        _, iterates = descend(method, objective, start / units, max_iterations=4)
        return [[*units * each.coefficients, each.cost] for each in iterates]

    np.testing.assert_allclose(path(np.array([1e-4, 30, 30, 30, 1e3])), path(np.ones(5)), atol=1e-6)


@pytest.mark.parametrize("length", [0.7, 0.2])
def test_the_first_step_has_the_length_that_the_design_gives(length):
    design = design_of(1, 2, first_step=length)
    (objective,) = Job([round_of(1e-9, 1)], STARTS[:1], ["lbfgs"], design=design).objectives
    step = objective.trials[1] - objective.trials[0]
    assert np.sqrt(step @ objective.gram @ step) == pytest.approx(length)


@pytest.mark.parametrize("factor", [1.01, 1e30])
def test_a_memory_that_misleads_does_not_end_the_run(factor):
    first, _ = descend(LimitedMemoryBfgs(), rosenbrock(), [-1.2, 1], max_iterations=6)
    first.latest.memory["y"] *= factor
    run, _ = descend(LimitedMemoryBfgs(), rosenbrock(), [-1.2, 1], latest=first.latest)
    assert run.status == "converged"


designs = pytest.mark.parametrize(
    "design",
    [design_of(2, 1), design_of(2, 1, bounds=np.full(2, 1.1), budget=1.6)],
    ids=["free", "constrained"],
)


def searched(design, **options):
    return Job([round_of(1e-9, 9)], STARTS[:1], ["lbfgs"], design=design, ranks=[3], **options)


@designs
def test_a_stop_at_any_evaluation_restarts_to_the_same_bits(design):
    whole = searched(design)
    for calls in range(0, len(whole.calls), 3):
        first = searched(design, stop_when=lambda job, n=calls: len(job.calls) >= n)
        second = searched(design, runs=first.runs)
        assert first.stopped
        assert_same_runs(second.runs, whole.runs)
        assert len(first.calls) + len(second.calls) <= len(whole.calls) + 6


@pytest.mark.parallel(3)
@designs
def test_a_group_takes_the_steps_of_one_rank(design):
    together = searched(design, comm=MPI.COMM_WORLD)
    assert_same_runs(together.runs, searched(design).runs, ignoring=["ranks"])
