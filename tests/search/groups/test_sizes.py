import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stokesmix.parallel import wait_until
from stokesmix.search.groups.sizes import group_of, group_sizes, remaining_group_sizes

seeded = settings(derandomize=True, database=None, deadline=None)
counts = st.integers(1, 200)


def test_64_ranks_make_uneven_groups_for_ten_runs():
    assert group_sizes(64, 10, 7) == [7] * 4 + [6] * 6


@seeded
@given(counts, counts, counts)
def test_groups_are_even_and_idle_no_rank_that_a_run_could_use(ranks, runs, max_ranks):
    sizes = group_sizes(ranks, runs, max_ranks)
    assert len(sizes) == min(ranks, runs)
    assert sizes == sorted(sizes, reverse=True)
    assert max(1, sizes[0] - 1) <= sizes[-1] <= sizes[0] <= max_ranks
    assert sum(sizes) == ranks or (sum(sizes) < ranks and sizes[-1] == max_ranks)


@seeded
@given(counts, counts, counts)
def test_each_rank_is_in_one_group_or_surplus(ranks, runs, max_ranks):
    sizes = group_sizes(ranks, runs, max_ranks)
    members = [index for index, size in enumerate(sizes) for _ in range(size)]
    surplus = [None] * (ranks - len(members))
    assert [group_of(rank, sizes) for rank in range(ranks)] == members + surplus


def test_a_run_keeps_its_number_of_ranks_when_others_have_finished():
    assert remaining_group_sizes(7, [False, False, False], 4) == [3, 2, 2]
    assert remaining_group_sizes(7, [True, False, True], 4) == [2]
    assert remaining_group_sizes(2, [True, True, False], 4) == [1]


@pytest.mark.parametrize("arguments", [(0, 1, 1), (1, -1, 1), (1, 1, 0)])
def test_an_impossible_split_is_refused(arguments):
    with pytest.raises(ValueError, match="Cannot split"):
        group_sizes(*arguments)


def test_a_long_wait_sleeps_between_polls_and_stays_responsive(monkeypatch):
    pauses = []
    monkeypatch.setattr("time.sleep", pauses.append)
    polls = iter([False] * 100 + [True])
    wait_until(polls.__next__)
    assert len(pauses) == 100
    assert 0 < pauses[0] < 1e-3 < pauses[-1] < 0.1


def test_records_and_groups_load_without_petsc_or_mpi(pytestconfig):
    check = (
        "import sys, stokesmix.search.groups.sizes, stokesmix.search.records;"
        "assert not {'petsc4py', 'mpi4py'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", check], check=True, cwd=pytestconfig.rootpath)
