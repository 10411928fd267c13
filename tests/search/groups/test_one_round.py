"""A test's assertions follow its last collective call, so that a failure cannot hang the rest."""

from itertools import count

import numpy as np
import pytest
from mpi4py import MPI

from tests.search.objectives import ROUNDS, STARTS, Function, Job, assert_same_runs, round_of

WORLD = MPI.COMM_WORLD
RANKS = 2, 4  # that a run can use, by round


def endless(size):
    """A plane, down which steepest descent slides for ever."""
    return Function(np.sum, np.ones_like, np.eye(size))


def history(job):
    """The snapshots run by run, each run's in the order of their arrival."""
    return sorted(job.snapshots, key=lambda run: run.key)


@pytest.mark.parallel([2, 3, 5])
def test_queues_and_groups_give_the_runs_of_one_rank():
    job, alone = Job(comm=WORLD, ranks=RANKS), Job()
    calls = WORLD.allgather(len(job.objectives[0].calls))
    assert_same_runs(job.runs, alone.runs, ignoring=["ranks"])
    assert [run.ranks for run in job.runs] == {
        2: [1, 1, 1, 1, 2],
        3: [1, 1, 1, 1, 3],
        5: [2, 1, 1, 1, 4],
    }[WORLD.size]
    assert job.prepared == [0, 1]
    assert_same_runs(history(job), history(alone) if WORLD.rank == 0 else [], ignoring=["ranks"])
    # No run is solved twice. Of five ranks, the first two share a group.
    assert sum(calls[1:] if WORLD.size == 5 else calls) == len(alone.objectives[0].calls)


@pytest.mark.parallel(2)
def test_a_free_group_takes_every_run_that_waits_while_rank_0_is_busy():
    size = 600  # Messages this large are not sent in one piece.

    def others_finished(job):
        return bool(job.states) and all(run.finished for run in job.states[-1][1:])

    bowl = Function(lambda x: x @ x, lambda x: 2 * x, np.eye(size))
    objective = endless(size) if WORLD.rank == 0 else bowl
    starts = [np.full(size, 0.01 * number) for number in range(4)]
    rounds = [round_of(1e-12, 10**9)]
    job = Job(rounds, starts, ["sd"], lambda _: objective, stop_when=others_finished, comm=WORLD)
    assert [run.finished for run in job.runs] == [False, True, True, True]


@pytest.mark.parallel(5)
def test_a_flag_on_any_one_rank_stops_every_group():
    # Groups {0, 1} and {2, 3} slide downhill for ever, and rank 4 is surplus.
    def job_stopped_by(rank):
        polls = count()

        def stop_when(job):
            due = next(polls) > 20 if rank == 4 else len(job.calls) >= 9
            return WORLD.rank == rank and due

        slide = [round_of(0, 10**9)], STARTS, ["sd"], lambda _: endless(2)
        return Job(*slide, stop_when=stop_when, comm=WORLD, ranks=[2])

    for rank, job in enumerate([job_stopped_by(rank) for rank in range(5)]):
        assert job.stopped
        assert not any(run.finished for run in job.runs)
        if rank < 4 and WORLD.rank // 2 == rank // 2:
            assert len(job.calls) == 9


@pytest.mark.parallel(2)
def test_an_exception_on_one_rank_comes_out_without_waiting_for_its_group():
    error = OSError("No space left on device")

    def fail(coefficients):
        # Rank 1 stays here, out of reach of any collective call, until rank 0 has its exception.
        if WORLD.rank == 1:
            WORLD.Barrier()
        raise error

    failing = Function(fail, None, np.eye(2))
    with pytest.raises(OSError) as caught:
        Job(ROUNDS, STARTS[:1], ["sd"], lambda _: failing, comm=WORLD, ranks=RANKS)
    if WORLD.rank == 0:
        WORLD.Barrier()
    assert caught.value is error


@pytest.mark.parallel(3)
def test_a_search_restarts_on_other_numbers_of_ranks():
    def after(calls):
        return lambda job: len(job.calls) >= calls

    pair = WORLD.Split(0 if WORLD.rank < 2 else MPI.UNDEFINED)
    first = WORLD.bcast(Job(stop_when=after(15), comm=pair, ranks=RANKS).runs if pair else None)
    if pair:
        pair.Free()
    second = Job(runs=first, stop_when=after(15), comm=WORLD, ranks=RANKS)
    third = Job(runs=second.runs, comm=WORLD, ranks=RANKS)
    assert second.stopped and not third.stopped
    assert_same_runs(third.runs, Job().runs, ignoring=["ranks"])
    assert_same_runs(Job(runs=second.runs).runs, third.runs, ignoring=["ranks"])
