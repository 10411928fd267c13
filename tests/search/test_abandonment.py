"""A run that cannot win is abandoned, by a rule that nothing but the runs themselves decide."""

from functools import cache

import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.search.abandonment import abandoned
from stokesmix.search.records import Iterate, Run
from tests.search.objectives import Function, Job, assert_same_runs, design_of, rosenbrock, round_of

# Steepest descent takes steps of 8 down each of these slopes, which lie side by side along y.
# Row: the cost at x = 0, and its fall in a lap.
SLOPES = np.array([(0.0, 1e-3), (10.0, 1.0), (10.0, 3.0), (0.5, 1e-3)])
STARTS = [np.array([0, 1e5 * lane]) for lane in range(4)]


@pytest.fixture(autouse=True)
def short_laps(monkeypatch):
    for module in "active_run", "abandonment", "ledger":
        monkeypatch.setattr(f"stokesmix.search.{module}.LAP", 5)


def lanes(_):
    def row(point):
        return SLOPES[round(point[1] / 1e5)] / [1, 40]

    return Function(lambda p: row(p) @ [1, -p[0]], lambda p: np.array([-row(p)[1], 0]), np.eye(2))


def race(keep=1, abandon_after=8, **options):
    rounds = [round_of(0, 25, keep=keep)]
    return Job(rounds, STARTS, ["sd"], lanes, abandon_after=abandon_after, **options)


@cache
def whole():
    return race()


def ends(job):
    return [(run.status, run.iterations) for run in job.runs]


def test_a_run_is_abandoned_once_twice_its_iterations_would_not_make_it_the_best():
    # After two laps the costs are 0, 8, 4 and 0.5, and would be 0, 6, -2 and 0.5 after four. The
    # third run takes the lead in its fourth lap.
    assert ends(whole()) == [
        ("abandoned", 20),
        ("abandoned", 10),
        ("max_iterations", 25),
        ("abandoned", 10),
    ]
    assert whole().best.latest.cost == pytest.approx(10 - 5 * 3)


def test_runs_that_would_be_relayed_are_kept():
    statuses = [status for status, _ in ends(race(keep=3))]
    assert statuses == ["max_iterations", "abandoned", "max_iterations", "max_iterations"]


@pytest.mark.parametrize("change", [{"abandon_after": 0}, {"abandon_after": 25}, {"keep": 4}])
def test_nothing_is_abandoned_unless_the_rule_applies(change):
    assert ends(race(**change)) == [("max_iterations", 25)] * 4


def test_two_runs_in_one_minimum_do_not_crowd_out_a_third_that_would_be_relayed():
    def run(start, place, cost):
        point = np.array([place])
        latest = Iterate(10, point, cost, point, 1.0, 1.0, 0, 0, lap_costs=(cost, cost))
        return Run(0, start, "sd", point, latest=latest)

    runs = [run(0, 1.0, 1.0), run(1, 1.01, 2.0), run(2, 5.0, 3.0), run(3, 9.0, 4.0)]
    hopeless = abandoned(runs, round_of(0, 25, keep=2), design_of(1, 1))
    assert [each.start for each in hopeless] == [3]


@pytest.mark.slow
def test_every_state_restarts_to_the_same_verdicts():
    states = [runs for runs in whole().states if all(run.iterations % 5 < 2 for run in runs)]
    for runs in states:
        assert_same_runs(race(runs=runs).runs, whole().runs)


def test_more_patience_reopens_the_abandoned_runs():
    assert race(runs=whole().runs).prepared == []
    assert_same_runs(race(abandon_after=0, runs=whole().runs).runs, race(abandon_after=0).runs)


@pytest.mark.parametrize("method", ["sd", "cg", "lbfgs"])
def test_a_pause_for_a_review_leaves_the_path_of_the_winner_as_it_is(method):
    starts, rounds = [np.array([-1.2, 1.0]), np.array([-3.0, 9.0])], [round_of(1e-9, 12)]
    free, reviewed = (
        Job(rounds, starts, [method], lambda _: rosenbrock(), abandon_after=after).best
        for after in (0, 1)
    )
    assert free.iterations == 12
    assert_same_runs([reviewed], [free])


@pytest.mark.parallel([2, 3, 5])
def test_the_verdicts_do_not_depend_on_the_ranks():
    job = race(ranks=[2], comm=MPI.COMM_WORLD)
    assert_same_runs(job.runs, whole().runs, ignoring=["ranks"])


def test_only_a_run_that_goes_on_keeps_its_guess():
    latest = Iterate(0, STARTS[0], 1.0, STARTS[0], 1.0, 0.0, 1, 1, guess={"dye": np.ones(3)})
    run = Run(0, 0, "sd", STARTS[0], latest=latest)
    statuses = "waiting", "abandoned", "converged"
    assert [len(run.with_status(each).latest.guess) for each in statuses] == [1, 0, 0]
