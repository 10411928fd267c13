import numpy as np
import pytest
from mpi4py import MPI
from scipy.optimize import minimize

from stokesmix.search.methods import quasi_newton
from stokesmix.search.methods.quasi_newton import QuasiNewton
from stokesmix.transport.stepping.steppers import Stage
from tests.search.objectives import STARTS, Job, assert_same_runs, quadratic, rosenbrock
from tests.search.test_tao_solver import MINIMUM, descend


def test_it_needs_little_more_than_one_evaluation_an_iteration_on_rosenbrock():
    run, _ = descend(QuasiNewton(), rosenbrock(), [-1.2, 1], tolerance=1e-9)
    assert run.status == "converged"
    assert run.latest.coefficients == pytest.approx([1, 1])
    assert run.latest.iteration < 45
    assert run.latest.cost_evaluations < 1.5 * run.latest.iteration


@pytest.mark.parametrize("bound", [0.7, 2.5])
def test_a_bound_is_never_passed_and_the_projected_gradient_vanishes(bound):
    objective = quadratic(MINIMUM)
    run, _ = descend(QuasiNewton(bound), objective, np.zeros(5), tolerance=1e-7)
    box, exact = [(-bound, bound)] * 5, {"jac": objective._derivative, "tol": 1e-14}
    expected = minimize(objective._cost, np.zeros(5), method="SLSQP", bounds=box, **exact).x
    assert run.status == "converged"
    assert run.latest.coefficients == pytest.approx(expected, abs=1e-5)
    assert max(np.abs(np.frombuffer(point)).max() for _, point in objective.calls) == bound


@pytest.mark.parametrize("cycle", [4, 150])
def test_a_stop_at_any_evaluation_restarts_to_the_same_bits(cycle, monkeypatch):
    monkeypatch.setattr(quasi_newton, "_MOST_EVALUATIONS", cycle)
    plan = [Stage(1e-9, 9, 1)], STARTS[:1], ["lbfgs"]
    whole = Job(*plan)
    for budget in range(0, len(whole.calls), 3):
        first = Job(*plan, stop_when=lambda job, n=budget: len(job.calls) >= n)
        second = Job(*plan, runs=first.runs)
        assert first.stopped
        assert_same_runs(second.runs, whole.runs)
        assert len(first.calls) + len(second.calls) <= len(whole.calls) + 6


def test_answers_that_lead_elsewhere_are_dropped_and_the_run_goes_on():
    first, _ = descend(QuasiNewton(), rosenbrock(), [-1.2, 1], max_iterations=6)
    first.latest.memory["answers"][1:, 1:] *= 1.01
    run, _ = descend(QuasiNewton(), rosenbrock(), [-1.2, 1], latest=first.latest)
    assert run.status == "converged"


@pytest.mark.parallel(3)
def test_a_group_takes_the_steps_of_one_rank():
    plan = [Stage(1e-9, 12, 3)], STARTS[:1], ["lbfgs"]
    assert_same_runs(Job(*plan, comm=MPI.COMM_WORLD).runs, Job(*plan).runs, ignoring=["ranks"])
