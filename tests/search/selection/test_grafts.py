from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

from app.search.records import Run
from app.search.relay import Stage, random_starts
from app.search.selection.agreement import _random_starts_in
from app.search.selection.blends import Blender
from app.search.selection.grafts import Grafts
from tests.search.objectives import Job, assert_same_runs
from tests.search.selection.test_blends import SIZE, ended, shallow_wells, wells

STAGES = [Stage(1e-6, 30, 1), *[Stage(1e-6, 30, 1, blends=2, drafts=2, grafts=20)] * 2]
# Six modes in two segments. The best start ends well, and only the worst one begins well.
STARTS = [np.tile(pair, SIZE // 2) for pair in ([1.0, -1.0], [1.0, 1.0], [-1.0, 1.0])]
STARTS[0][0] = -1


def searched(stages=STAGES, starts=STARTS, **options):
    return Job(stages, starts, ["lbfgs"], lambda _: wells(), blender=Blender(0, 2), **options)


def test_a_graft_finds_the_good_beginning_of_a_run_that_was_not_relayed():
    assert shallow_wells(searched([replace(stage, grafts=0) for stage in STAGES]).best) > 0
    assert shallow_wells(searched().best) == 0


def test_a_graft_stands_for_both_of_its_starts():
    job = searched(STAGES[:2])
    rounds = job.runs[:3], job.runs[3:]
    assert _random_starts_in(rounds, STAGES, Blender(0, 2))[job.best.start] == {0, 2}


def test_the_chosen_grafts_are_the_cheapest_that_differ_from_the_parents_and_each_other():
    donors = [ended(0, n, first, 7) for n, first in enumerate([1.05, 3, 3.1, -2, 9])]
    grafts = Grafts(Blender(0, 2), [Run(1, 0, "lbfgs", np.ones(2))], donors)
    chosen = grafts.best(MPI.COMM_SELF, range(5, 60), 2, lambda _: wells(), lambda: False)
    assert [run.origin.tolist() for run in chosen] == [[-2, 1], [3, 1]]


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
