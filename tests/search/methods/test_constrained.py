import numpy as np
import pytest
from mpi4py import MPI
from scipy.optimize import minimize

from stokesmix.problem.constraints import Constraints
from stokesmix.search.methods.lbfgs import Constrained
from stokesmix.search.methods.quasi_newton import QuasiNewton
from stokesmix.transport.stepping.steppers import Stage
from tests.search import objectives
from tests.search.objectives import STARTS, Job, assert_same_runs, quadratic, rosenbrock
from tests.search.test_tao_solver import MINIMUM, descend

SOME_BOUNDS = np.array([1.0, np.inf, 0.4, 5, 2])


@pytest.mark.parametrize(
    ("bound", "budget"),
    [(np.inf, 2), (SOME_BOUNDS, 1.5), (SOME_BOUNDS, 50), (np.inf, 50), (SOME_BOUNDS, np.inf)],
)
def test_every_trial_is_allowed_and_the_run_ends_in_the_constrained_minimum(bound, budget):
    objective, bounds = quadratic(MINIMUM), np.broadcast_to(bound, 5)
    method = Constrained(Constraints(bound, budget)) if budget < np.inf else QuasiNewton(bound)
    run, _ = descend(method, objective, np.full(5, 30.0), tolerance=1e-6)

    spare = {"type": "ineq", "fun": lambda x: min(budget, 1e3) ** 2 - x @ objective.gram @ x}
    limits = {"bounds": np.column_stack([-bounds, bounds]), "constraints": spare, "tol": 1e-13}
    expected = minimize(objective._cost, np.zeros(5), method="SLSQP", **limits).x
    trials = np.array([np.frombuffer(point) for _, point in objective.calls])
    assert run.status == "converged"
    assert run.latest.iteration < 40
    assert run.latest.coefficients == pytest.approx(expected, abs=1e-4)
    assert np.all(np.abs(trials) <= bounds)
    assert np.sqrt(np.sum(trials @ objective.gram * trials, axis=1)).max() <= budget


@pytest.mark.parametrize(("bound", "budget"), [(np.inf, np.inf), (0.6, np.inf), (0.6, 0.9)])
def test_every_trial_keeps_its_sum_and_the_run_ends_in_the_minimum_that_does(bound, budget):
    objective, method = quadratic(MINIMUM), Constrained(Constraints(bound, budget, (slice(1, 4),)))
    run, _ = descend(method, objective, np.arange(5.0), tolerance=1e-6)

    spare = {"type": "ineq", "fun": lambda x: min(budget, 1e3) ** 2 - x @ objective.gram @ x}
    kept = [spare, {"type": "eq", "fun": lambda x: x[1:4].sum()}]
    limits = {"bounds": [(-bound, bound)] * 5, "constraints": kept, "tol": 1e-13}
    expected = minimize(objective._cost, np.zeros(5), method="SLSQP", **limits).x
    trials = np.array([np.frombuffer(point) for _, point in objective.calls])
    assert run.status == "converged"
    assert run.latest.coefficients == pytest.approx(expected, abs=1e-4)
    assert np.abs(trials).max() <= bound
    assert np.abs(trials[:, 1:4].sum(axis=1)).max() < 1e-12


def test_no_trial_goes_far_past_where_the_slope_would_leave_no_cost():
    objective = objectives.Function(lambda x: x @ x / 2, lambda x: x, np.eye(2))
    descend(Constrained(Constraints(budget=10)), objective, [1e-3, 0], max_iterations=1)
    trials = np.array([np.frombuffer(point) for _, point in objective.calls])
    assert trials[:, 0].min() == pytest.approx(1e-3 - 10 * 1e-3 / 2)


def test_it_follows_a_curved_valley_at_the_pace_of_a_quasi_newton_method():
    run, _ = descend(Constrained(Constraints(budget=10)), rosenbrock(), [-1.2, 1], tolerance=1e-7)
    assert run.latest.coefficients == pytest.approx([1, 1], abs=1e-5)
    assert run.latest.cost_evaluations < 120


@pytest.fixture
def plan(monkeypatch):
    monkeypatch.setitem(objectives.METHODS, "lbfgs", Constrained(Constraints(1.1, 1.6)))
    return [Stage(1e-9, 7, 3)], STARTS[:1], ["lbfgs"]


def test_a_stop_at_any_evaluation_restarts_to_the_same_bits(plan):
    whole = Job(*plan)
    for calls in range(0, len(whole.calls) - 2, 3):
        first = Job(*plan, stop_when=lambda job, n=calls: len(job.calls) >= n)
        assert first.stopped
        assert_same_runs(Job(*plan, runs=first.runs).runs, whole.runs)


@pytest.mark.parallel(3)
def test_a_group_takes_the_steps_of_one_rank(plan):
    assert_same_runs(Job(*plan, comm=MPI.COMM_WORLD).runs, Job(*plan).runs, ignoring=["ranks"])
