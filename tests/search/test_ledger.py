from dataclasses import replace

import numpy as np

from stokesmix.problem.plan import Plan
from stokesmix.search.ledger import (
    PARENTS_APART,
    SAME_MINIMUM,
    Ledger,
    best_distinct,
    best_run,
    leading_run,
)
from stokesmix.search.records import Run
from tests.search.objectives import Function, Job, assert_same_runs, design_of, ended, round_of


def wells(_):
    """Minima near (±3, 0) of equal cost, and near (0, 3) and (0, −3) of ever higher cost."""
    centres, depths = np.array([[3, 0], [-3, 0], [0, 3], [0, -3]]), np.array([4, 4, 3, 2])

    def terms(x):
        return depths * np.exp(-np.sum((x - centres) ** 2, axis=1))

    return Function(lambda x: 5 - terms(x).sum(), lambda x: 2 * terms(x) @ (x - centres), np.eye(2))


STARTS = np.array([[0.3, -3], [3.3, 0.1], [2.8, -0.2], [0.2, 3.2], [-3.2, 0.3]])
ROUNDS = [round_of(1e-6, 30, keep=keep) for keep in (3, 2, 1)]


def wells_of(runs, round_):
    return {tuple(run.latest.coefficients.round()) for run in runs if run.round == round_}


def test_the_best_distinct_minima_go_on_and_thin_out():
    runs = Job(ROUNDS, STARTS, ["lbfgs"], wells).runs
    assert [run.round for run in runs] == [0] * 5 + [1] * 3 + [2] * 2
    assert wells_of(runs, 1) == {(3, 0), (-3, 0), (0, 3)}
    assert wells_of(runs, 2) == {(3, 0), (-3, 0)}


def test_mirror_images_count_once():
    mirrored = design_of(1, 2, mirrors=[np.array([-1, 1])])
    runs = Job(ROUNDS[:2], STARTS, ["lbfgs"], wells, design=mirrored).runs
    assert {(abs(x), y) for x, y in wells_of(runs, 1)} == {(3, 0), (0, 3), (0, -3)}


def test_every_state_of_a_relay_with_many_survivors_restarts_to_the_same_bits():
    whole = Job(ROUNDS, STARTS, ["lbfgs"], wells)
    for runs in whole.states[::5]:
        assert_same_runs(Job(ROUNDS, STARTS, ["lbfgs"], wells, runs=runs).runs, whole.runs)


def test_a_period_that_begins_elsewhere_is_the_same_minimum():
    points = [1, 2, 3, 4, 5, 6], [3, 1, 2, 6, 4, 5], [3, 1, 2, 4, 5, 6], [6, 1, 2, 3, 4, 5]
    runs = [ended(0, n, *each, cost=n) for n, each in enumerate(points)]
    kept = best_distinct(runs, 4, design_of(2, 3, is_periodic=True))
    assert [run.start for run in kept] == [0, 2, 3]


def test_a_mode_in_small_units_counts_as_much_as_any():
    runs = [ended(0, 0, 50, 1e-3, cost=0), ended(0, 1, 50, -1e-3)]
    designs = design_of(2, 1), design_of(2, 1, sizes=np.array([50, 1e-3]))
    assert [len(best_distinct(runs, 2, design)) for design in designs] == [1, 2]


def test_one_long_valley_does_not_crowd_out_the_other_parents():
    """On the unit circle, neighbours are two minima, but too near to be two parents."""
    step = max(1.1 * SAME_MINIMUM, 0.6 * PARENTS_APART)
    runs = [ended(0, n, np.cos(n * step), np.sin(n * step), cost=n) for n in range(8)]

    def relayed(offspring):
        plan = Plan((round_of(0, 1, keep=4), round_of(0, 1, offspring=offspring)))
        return [run.start for run in Ledger(plan, design_of(1, 2), runs).survivors(0)]

    assert (relayed(0), relayed(1)) == ([0, 1, 2, 3], [0, 2, 4, 6])


def test_a_round_leads_only_once_all_that_were_relayed_to_it_have_a_cost():
    first, child = ended(0, 0, 1, 0), ended(1, 1, 5, 5, cost=9)
    relayed = Run(1, 0, "lbfgs", first.origin)
    assert leading_run([first, relayed, child]) is first
    assert best_run([first, relayed, child]) is child
    relayed = replace(relayed, latest=first.latest)
    assert leading_run([first, relayed, child]) is relayed
