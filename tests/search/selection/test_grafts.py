from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.problem.constraints import Constraints
from stokesmix.search.records import Run
from stokesmix.transport.stepping.steppers import Stage
from stokesmix.search.agreement import _random_starts_in
from stokesmix.search.selection.blends import Blender
from stokesmix.search.selection.grafts import Grafts
from stokesmix.search.selection.starts import random_starts
from stokesmix.search.selection.symmetries import Symmetries
from tests.search.objectives import Function, Job, assert_same_runs
from tests.search.selection.test_blends import SIZE, ended, shallow_wells, wells

STAGES = [Stage(1e-6, 30, 1), *[Stage(1e-6, 30, 1, blends=2, drafts=2, grafts=20)] * 2]
# Six modes in two segments. The best start ends well, and only the worst one begins well.
STARTS = [np.tile(pair, SIZE // 2) for pair in ([1.0, -1.0], [1.0, 1.0], [-1.0, 1.0])]
STARTS[0][0] = -1


def searched(stages=STAGES, starts=STARTS, **options):
    return Job(stages, starts, ["lbfgs"], lambda _: wells(), blender=Blender(0, 2), **options)


def chosen_from(firsts, most, objective, blender=None, others=()):
    """The grafts of donors that begin with `firsts`, onto the one parent (1, 1)."""
    donors = [ended(0, n, first, 7) for n, first in enumerate(firsts)]
    grafts = Grafts(blender or Blender(0, 2), [Run(1, 0, "lbfgs", np.ones(2))], donors)
    best = grafts.best(MPI.COMM_SELF, range(5, 60), most, lambda _: objective, bool, others)
    return [run.origin.tolist() for run in best]


def test_a_graft_finds_the_good_beginning_of_a_run_that_was_not_relayed():
    assert shallow_wells(searched([replace(stage, grafts=0) for stage in STAGES]).best) > 0
    assert shallow_wells(searched().best) == 0


def test_a_graft_stands_for_both_of_its_starts():
    job = searched(STAGES[:2])
    rounds = job.runs[:3], job.runs[3:]
    assert _random_starts_in(rounds, STAGES, Blender(0, 2))[job.best.start] == {0, 2}


def test_the_chosen_grafts_are_the_cheapest_that_differ_from_the_parents_and_each_other():
    assert chosen_from([1.05, 3, 3.1, -2, 9], 2, wells(size=2)) == [[-2, 1], [3, 1]]


def test_a_graft_that_is_drawn_many_times_is_evaluated_once():
    chosen_from([3, -2], 2, objective := wells(size=2))
    assert len(objective.calls) == 2


def test_a_graft_from_which_a_run_has_begun_is_not_chosen_again():
    tried = [ended(0, 4, -2.02, 1)]
    assert chosen_from([3, -2, 9], 2, wells(size=2), others=tried) == [[3, 1], [9, 1]]


@pytest.mark.parametrize(
    ("constraints", "start"),
    [
        (Constraints(bound=2.0), [-2, 1]),
        (Constraints(budget=np.sqrt(10) / 2), [-1.5, 0.5]),
        (Constraints(balanced=(slice(0, 2),)), [-2, 2]),
    ],
)
def test_a_graft_is_judged_where_its_run_would_begin(constraints, start):
    objective = Function(lambda x: x @ x, lambda x: 2 * x, np.eye(2))
    chosen_from([-3], 1, objective, Blender(0, 2, constraints=constraints))
    np.testing.assert_allclose([np.frombuffer(point) for _, point in objective.calls], [start])


def test_either_part_of_a_period_may_end_a_graft():
    parent, shifts = Run(1, 0, "lbfgs", np.array([1.0, 2])), Symmetries(phases=2)
    grafts = Grafts(Blender(0, 2, shifts), [parent], [ended(0, 0, 3, 4)])
    drawn = {tuple(grafts.graft(number).origin) for number in range(1, 40)}
    assert drawn == {(3, 1), (3, 2), (4, 1), (4, 2)}


def test_the_wait_for_the_grafts_is_announced():
    assert searched().said == ["Trying 40 grafts for round 2", "Trying 40 grafts for round 3"]


def test_a_search_with_grafts_restarts_to_the_same_bits_and_tries_none_again():
    starts = random_starts(4, SIZE, 1.5, 0)
    whole = searched(starts=starts)
    for share in np.arange(1, 10) / 10:
        calls = share * len(whole.calls)
        part = searched(starts=starts, stop_when=lambda job, calls=calls: len(job.calls) > calls)
        assert part.stopped
        assert_same_runs(searched(starts=starts, runs=part.runs).runs, whole.runs)
    assert not searched(STAGES[:2], starts, runs=searched(STAGES[:2], starts).runs).calls


def test_a_raised_limit_chooses_the_grafts_as_a_fresh_search_does():
    starts = random_starts(6, SIZE, 1.5, 0)

    def runs(limit, stored=()):
        return searched([Stage(1e-8, limit, 1), STAGES[1]], starts, runs=stored).runs

    assert_same_runs(runs(5, runs(1)), runs(5))


@pytest.mark.parallel([2, 5])
def test_grafts_do_not_depend_on_the_ranks():
    starts = random_starts(6, SIZE, 1.5, 0)
    assert_same_runs(
        searched(STAGES, starts, comm=MPI.COMM_WORLD).runs, searched(STAGES, starts).runs
    )
