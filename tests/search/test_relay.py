import weakref

import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.transport.stepping.steppers import Stage
from stokesmix.search.loop import search
from tests.search.objectives import METHODS, STAGES, STARTS, Function, Job, assert_same_runs, valley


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


def test_each_round_has_its_own_first_step():
    stages = [Stage(1e-9, 1, 1, least_first_step=step) for step in (0.7, 0.2)]
    job = Job(stages, STARTS[:1], ["lbfgs"])
    for objective, stage in zip(job.objectives, stages, strict=True):
        start, trial = [np.frombuffer(x) for kind, x in objective.calls if kind == "cost"][:2]
        length = np.sqrt((trial - start) @ objective.gram @ (trial - start))
        assert length == pytest.approx(stage.least_first_step)


def test_a_tie_goes_to_the_first_run():
    job = Job(starts=[STARTS[0], STARTS[0]], methods=["cg"])
    assert job.runs[0].latest.cost == job.runs[1].latest.cost
    assert job.best.key == (1, 0, "cg")


def test_the_observer_sees_the_start_each_iterate_and_the_end():
    job = Job([Stage(1e-9, 2, 1)], STARTS[:1], ["sd"])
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


def test_a_search_stopped_at_any_evaluation_restarts_to_the_same_bits():
    whole = Job(starts=STARTS[:1])
    for budget in range(0, len(whole.calls), 13):
        first = Job(starts=STARTS[:1], stop_when=lambda job, n=budget: len(job.calls) >= n)
        assert first.stopped and len(first.calls) == budget
        second = Job(starts=STARTS[:1], runs=first.runs)
        assert_same_runs(second.runs, whole.runs)
        kept = sum(
            run.latest.cost_evaluations + run.latest.gradient_evaluations
            for run in first.runs
            if run.latest
        )
        assert second.calls == whole.calls[kept:]


def test_every_state_that_the_observer_sees_restarts_to_the_same_bits():
    stages = [Stage(1e-3, 2, 1)] * 2
    whole = Job(stages, STARTS[:1])
    for runs in whole.states:
        assert_same_runs(Job(stages, STARTS[:1], runs=runs).runs, whole.runs)


def test_finished_rounds_are_not_prepared_again():
    whole = Job()
    assert Job(runs=whole.runs).prepared == []
    longer = Job([*STAGES, STAGES[1]], runs=whole.runs)
    assert longer.prepared == [2]
    assert_same_runs(longer.runs, Job([*STAGES, STAGES[1]]).runs)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([Stage(1e-3, 1, 1)] * 3, [Stage(1e-3, 5, 1)] * 3),
        ([Stage(1e-3, 3, 1)] * 2, [Stage(1e-3, 3, 1), Stage(1e-3, 6, 1)]),
        ([Stage(0.3, 20, 1)] * 2, [Stage(0.01, 20, 1)] * 2),
    ],
    ids=["limit", "last-limit", "tolerance"],
)
def test_stricter_settings_end_as_a_fresh_search_with_them(before, after):
    fresh, resumed = Job(after), Job(after, runs=Job(before).runs)
    assert_same_runs(resumed.runs, fresh.runs)
    assert 0 < len(resumed.calls) < len(fresh.calls)


def test_later_rounds_are_dropped_as_soon_as_their_origin_is_void():
    earlier = Job([Stage(1e-3, 1, 1)] * 3)
    job = Job([Stage(1e-3, 3, 1)] * 3, runs=earlier.runs, stop_when=lambda job: 1 in job.prepared)
    assert [(run.round, run.status) for run in job.runs[4:]] == [(1, "waiting")]
    assert job.best.round == 0


def test_an_objective_is_released_before_the_next_round_is_prepared():
    alive = weakref.WeakSet()

    def factory(group):
        objective = valley(0)
        objective.cycle = objective
        alive.add(objective)
        return objective

    def prepare(index):
        assert not alive
        return factory

    search(MPI.COMM_SELF, STAGES, STARTS, METHODS, prepare, lambda *_: None, lambda: False)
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
        search(MPI.COMM_SELF, STAGES, STARTS, METHODS, lambda _: lambda _: objective, observe, bool)
    assert caught.value is error
    assert capfd.readouterr() == ("", "")
