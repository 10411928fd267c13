"""A search depends on neither its ranks, nor its stops, nor the limits that it had before."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.results.storage.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from stokesmix.results.storage.folder import ResultsFolder
from tests.search.models import Turns
from tests.search.objectives import (
    ROUNDS,
    STARTS,
    Job,
    after,
    assert_same_runs,
    design_of,
    round_of,
    wells,
)

WORLD = MPI.COMM_WORLD
BREEDING = round_of(1e-6, 2, keep=2), round_of(1e-6, 2, keep=2, offspring=2), round_of(1e-6, 1)


def bred(rounds=BREEDING, starts=3, **options):
    """With screening, offspring, bounds, a memory to carry on, and a control that is given."""
    return Job(
        rounds,
        starts,
        ["lbfgs"],
        lambda index: wells(6, 0.1 + 0.05 * index),
        design=design_of(2, 3, bounds=np.array([1.02, 2])),
        model=Turns(3, (1,)),
        range=1.5,
        candidates=2,
        given=np.full(6, 1.3),
        repeats_given=True,
        **options,
    )


@cache
def whole(**options):
    """The search, and how often it looked for a request to stop."""
    polls = []
    return bred(stop_when=polls.append, **options), len(polls)


@pytest.fixture
def stored(tmp_path):
    def through_a_checkpoint(runs):
        write_checkpoint(folder, Checkpoint("", runs))
        return read_checkpoint(tmp_path)[0].runs

    with ResultsFolder.create(tmp_path, "") as folder:
        yield through_a_checkpoint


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
    rounds = [round_of(1e-3, 2)] * 2
    whole = Job(rounds, STARTS[:1])
    for runs in whole.states:
        assert_same_runs(Job(rounds, STARTS[:1], runs=runs).runs, whole.runs)


def test_finished_rounds_are_not_prepared_again():
    whole = Job()
    assert Job(runs=whole.runs).prepared == []
    longer = Job([*ROUNDS, ROUNDS[1]], runs=whole.runs)
    assert longer.prepared == [2]
    assert_same_runs(longer.runs, Job([*ROUNDS, ROUNDS[1]]).runs)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([round_of(1e-3, 1)] * 3, [round_of(1e-3, 5)] * 3),
        ([round_of(1e-3, 3)] * 2, [round_of(1e-3, 3), round_of(1e-3, 6)]),
        ([round_of(0.3, 20)] * 2, [round_of(0.01, 20)] * 2),
    ],
    ids=["limit", "last-limit", "tolerance"],
)
def test_stricter_settings_end_as_a_fresh_search_with_them(before, after):
    fresh, resumed = Job(after), Job(after, runs=Job(before).runs)
    assert_same_runs(resumed.runs, fresh.runs)
    assert 0 < len(resumed.calls) < len(fresh.calls)


def test_later_rounds_are_dropped_as_soon_as_their_origin_is_void():
    earlier = Job([round_of(1e-3, 1)] * 3)
    job = Job([round_of(1e-3, 3)] * 3, runs=earlier.runs, stop_when=lambda job: 1 in job.prepared)
    assert [(run.round, run.status) for run in job.runs[4:]] == [(1, "waiting")]
    assert job.best.round == 0


def test_a_stop_in_any_phase_restarts_to_the_same_bits_from_a_checkpoint(stored):
    (unbroken, polls), phases = whole(), set()
    for poll in range(0, polls, 2):
        part = bred(stop_when=after(poll))
        newest = part.round(part.runs[-1].round)[0] if part.runs else None
        phase = newest and (newest.round, newest.status, newest.latest is not None)
        if phase not in phases or poll % 16 == 0:
            phases.add(phase)
            assert part.stopped
            assert_same_runs(bred(runs=part.runs).runs, unbroken.runs)
            assert_same_runs(bred(runs=stored(part.runs)).runs, unbroken.runs)
    # While the starts are screened, and before a relayed run has an iterate to keep its memory in.
    assert {None, (1, "waiting", False), (1, "running", False)} <= phases


def test_a_stop_while_offspring_are_screened_opens_no_round(stored):
    part = bred(stop_when=lambda job: 1 in job.prepared and len(job.objectives[-1].calls) == 2)
    assert part.stopped and all(run.round == 0 and run.finished for run in part.runs)
    assert_same_runs(bred(runs=stored(part.runs)).runs, whole()[0].runs)


def test_every_state_of_a_search_with_offspring_restarts_from_a_checkpoint(stored):
    unbroken, _ = whole()
    for runs in unbroken.states[::5]:
        assert_same_runs(bred(runs=stored(runs)).runs, unbroken.runs)


def test_a_stop_in_a_beam_search_leaves_no_runs_and_restarts_to_the_same_bits():
    part = bred(beam=5, stop_when=after(2))
    assert (part.stopped, part.runs, part.calls) == (True, (), [])
    assert_same_runs(bred(beam=5, runs=part.runs).runs, whole(beam=5)[0].runs)


def test_a_round_that_has_begun_screens_nothing_again():
    unbroken, _ = whole()
    opened = next(runs for runs in unbroken.states if runs[-1].round == 1)
    resumed = bred(runs=opened, beam=5)
    later = [run.latest for run in unbroken.runs if run.round]
    assert len(resumed.calls) == sum(each.solves for each in later)


@pytest.mark.parametrize("raised", [{0}, {1}, {2}, {0, 1, 2}], ids=str)
def test_a_raised_limit_breeds_as_a_fresh_search_does_even_across_a_stop(raised, stored):
    rounds = [replace(e, max_iterations=4) if n in raised else e for n, e in enumerate(BREEDING)]
    part = bred(rounds, runs=stored(whole()[0].runs), stop_when=after(4))
    assert part.stopped
    assert_same_runs(bred(rounds, runs=stored(part.runs)).runs, bred(rounds).runs)


@pytest.mark.parallel([2, 3, 5])
@pytest.mark.parametrize("beam", [0, 5])
def test_the_starts_and_the_results_are_those_of_one_rank(beam):
    together = bred(starts=4, beam=beam, comm=WORLD, ranks=[2])
    assert_same_runs(together.runs, bred(starts=4, beam=beam).runs, ignoring=["ranks"])


@pytest.mark.parallel([2, 3, 5])
def test_a_stop_on_the_last_rank_alone_restarts_to_the_bits_of_one_rank():
    def stopped_at(poll):
        stop_when = after(poll if WORLD.rank == WORLD.size - 1 else np.inf)
        return bred(beam=5, comm=WORLD, stop_when=stop_when)

    parts = [stopped_at(poll) for poll in (0, 3, 12, 25)]
    ends = [bred(beam=5, comm=WORLD, runs=part.runs) for part in parts]
    assert parts[0].stopped and not parts[0].runs
    for end in ends:
        assert_same_runs(end.runs, whole(beam=5)[0].runs, ignoring=["ranks"])


@pytest.mark.parallel(3)
def test_a_raised_limit_voids_the_later_rounds_on_all_ranks():
    rounds = [replace(each, max_iterations=4) for each in BREEDING]
    together = bred(rounds, runs=whole()[0].runs, comm=WORLD)
    assert_same_runs(together.runs, bred(rounds).runs, ignoring=["ranks"])
