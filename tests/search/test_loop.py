import weakref
from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.problem.plan import Plan
from stokesmix.search.loop import search
from tests.search.objectives import (
    ROUNDS,
    STARTS,
    Function,
    Job,
    Objectives,
    design_of,
    round_of,
    valley,
)

PLAN = Plan(tuple(ROUNDS), starts=2, range=2.0, methods=("sd", "cg", "lbfgs"))


def bowl_inside(radius):
    return Function(lambda x: x @ x if x @ x < radius**2 else np.inf, lambda x: 2 * x, np.eye(2))


def test_the_best_of_all_starts_and_methods_is_relayed_with_its_method():
    job = Job()
    *first, last = job.runs
    assert [run.key for run in first] == [(0, 0, "sd"), (0, 0, "cg"), (0, 1, "sd"), (0, 1, "cg")]
    winner = min(first, key=lambda run: run.latest.cost)
    assert last.key == (1, winner.start, winner.method)
    np.testing.assert_array_equal(last.origin, winner.latest.coefficients)
    assert last.latest.cost == valley(1).evaluate(last.latest.coefficients)[0]
    assert job.best is last and not job.stopped


def test_a_tie_goes_to_the_first_run():
    job = Job(starts=[STARTS[0], STARTS[0]], methods=["cg"])
    assert job.runs[0].latest.cost == job.runs[1].latest.cost
    assert job.best.key == (1, 0, "cg")


def test_the_observer_sees_the_start_each_iterate_and_the_end():
    job = Job([round_of(1e-9, 2)], STARTS[:1], ["sd"])
    seen = [(run.status, run.latest and run.latest.iteration) for run in job.snapshots]
    assert seen == [*(("running", n) for n in (None, 0, 1, 2)), ("max_iterations", 2)]
    assert [runs[0] for runs in job.states] == job.snapshots


def test_a_start_that_cannot_be_computed_stalls_and_is_not_relayed():
    job = Job(starts=STARTS[::-1], methods=["sd"], objective=lambda _: bowl_inside(2))
    assert (job.runs[0].status, job.runs[0].latest) == ("stalled", None)
    assert job.best.key == (1, 1, "sd")


def test_the_relay_ends_when_no_start_can_be_computed():
    job = Job(objective=lambda _: bowl_inside(1))
    assert (job.best, job.stopped, job.prepared) == (None, False, [0])


def test_the_residual_is_taken_over_the_floor_of_the_objectives():
    (run,) = Job([round_of(0, 0)], [[3, 4]], ["sd"], lambda _: bowl_inside(9), floor=15).runs
    assert run.latest.residual == pytest.approx(10 / (15 + 25))


def test_lbfgs_goes_through_rounds_of_one_cost_as_through_a_single_one():
    """It keeps its memory. Conjugate gradients begin afresh, along the gradient."""

    def end(method, *limits):
        rounds = [round_of(0, limit) for limit in limits]
        return Job(rounds, STARTS[:1], [method], lambda _: valley(0)).best.latest.coefficients

    np.testing.assert_array_equal(end("lbfgs", 3, 0, 2, 2), end("lbfgs", 7))
    np.testing.assert_array_equal(end("cg", 1, 1), end("cg", 1, 0, 1))
    assert not np.allclose(end("cg", 1, 1), end("cg", 2))


def test_a_new_run_inherits_no_memory():
    job = Job([round_of(0, 3), round_of(0, 0, offspring=2)], methods=["lbfgs"])
    assert [bool(run.latest.memory) for run in job.round(1)] == [True, False, False]


def test_an_objective_is_released_before_the_next_round_is_prepared():
    alive = weakref.WeakSet()

    def factory(group):
        objective = valley(0)
        objective.cycle = objective
        alive.add(objective)
        return objective

    class Watched(Objectives):
        def of_round(self, index):
            assert not alive
            return factory

    search(MPI.COMM_SELF, replace(PLAN, candidates=2), design_of(1, 2), Watched(None))
    assert not alive


@pytest.mark.parametrize("place", ["evaluate", "derivative", "observe"])
def test_an_exception_comes_out_as_it_was_raised_and_nothing_is_printed(place, capfd):
    error, objective = OSError("No space left on device"), valley(0)

    def fail(*_):
        raise error

    def observe(runs, updated):
        if place == "observe" and updated[-1].latest:
            fail()

    setattr(objective, place, fail)
    with pytest.raises(OSError) as caught:
        search(MPI.COMM_SELF, PLAN, design_of(1, 2), Objectives(lambda _: objective), observe)
    assert caught.value is error
    assert capfd.readouterr() == ("", "")
