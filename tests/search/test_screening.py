from dataclasses import dataclass

import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.search.proposers.protocol import Proposal
from stokesmix.search.screening import Screening
from stokesmix.stopping import Stopped, heeding
from tests.search.objectives import Function, design_of


@dataclass
class Listed:
    """Proposes these controls, however many it is asked for."""

    controls: list
    name: str = "listed"
    are_independent = True

    def propose(self, count):
        self.asked = count
        return [Proposal(np.array(each, dtype=float)) for each in self.controls]


def by_first(best=0.0):
    return Function(lambda x: abs(x[0] - best), None, np.eye(2))


def listed(*firsts, name="listed"):
    return Listed([[first, 0] for first in firsts], name)


def screened(proposers, count, objective, tried=(), comm=MPI.COMM_SELF, **fields):
    screening = Screening(comm, design_of(1, 2, **fields), 6, lambda: lambda _: objective)
    return screening.best(proposers, count, tried)


def firsts(*arguments, **options):
    return [each.control[0] for each in screened(*arguments, **options)]


def test_each_candidate_takes_one_cost_and_the_cheapest_become_starts_and_share_the_work():
    proposer, objective = listed(100, -10, 1, 1000, -10_000), by_first()
    chosen = screened([proposer], 2, objective)
    assert [(each.control[0], each.cost) for each in chosen] == [(1, 1), (-10, 10)]
    assert [kind for kind, _ in objective.calls] == ["cost"] * 5
    assert proposer.asked == 2 * 6 and sum(each.work for each in chosen) == objective.work


@pytest.mark.parametrize("count", [0, 3])
def test_with_nothing_to_choose_no_objective_is_prepared(count):
    screening = Screening(MPI.COMM_SELF, design_of(1, 2), 1, pytest.fail)
    assert [e.control[0] for e in screening.best([listed(3, 1, 2)], count)] == [3, 1, 2][:count]


def test_the_proposers_share_half_of_the_starts_and_the_cheapest_of_all_get_the_rest():
    good, poor = listed(1, -1, 10, -10, 100, name="good"), listed(1e5, 1e4, -1e6, name="poor")
    chosen = screened([poor, good], 4, by_first())
    assert {(each.proposer, each.control[0]) for each in chosen} == {
        ("poor", 1e4),
        *(("good", first) for first in (1, -1, 10)),
    }


def test_starts_lie_far_apart_if_they_can_and_else_take_the_cheapest_that_differs():
    proposer = listed(1, 1, 1.01, 1.25, -1)
    assert firsts([proposer], 2, by_first(1)) == [1, -1]
    assert firsts([proposer], 3, by_first(1)) == [1, -1, 1.25]
    assert firsts([proposer], 4, by_first(1)) == [1, -1, 1.25, 1]


def test_a_mirror_image_of_a_start_is_no_other_start():
    assert firsts([listed(1, -1, 5)], 2, by_first(), mirrors=[np.array([-1, 1])]) == [1, 5]


def test_a_candidate_from_which_a_run_has_begun_is_not_chosen_again():
    assert firsts([listed(3, -2, 9)], 2, by_first(), [np.array([-2.01, 0])]) == [3, 9]


@pytest.mark.parametrize("none", [np.inf, np.nan])
def test_a_candidate_with_no_cost_comes_last(none):
    objective = Function(lambda x: x[0] if x[0] > 0 else none, None, np.eye(2))
    assert firsts([listed(-1, 100, -10, 1, 10)], 2, objective) == [1, 10]
    assert firsts([listed(-1, -10, -100)], 2, objective) == [-1, -10]


@pytest.mark.parametrize(
    ("fields", "start"),
    [
        ({"bounds": np.array([2.0])}, [-2, 1]),
        ({"budget": np.sqrt(10) / 2}, [-1.5, 0.5]),
        ({"pulses": (0,)}, [-2, 2]),
    ],
)
def test_a_candidate_is_judged_where_its_run_would_begin(fields, start):
    screened([Listed([[-3, 1], [0, 0]])], 1, objective := by_first(), **fields)
    np.testing.assert_allclose(objective.trials[0], start)


def test_a_stop_is_heeded_before_the_next_cost():
    objective = by_first()
    with heeding(lambda: len(objective.calls) >= 2), pytest.raises(Stopped):
        screened([listed(1, 2, 3, 4)], 1, objective)
    assert len(objective.calls) == 2


@pytest.mark.parallel([2, 3, 5])
def test_the_choice_does_not_depend_on_the_ranks_and_one_rank_can_stop_all():
    """Of five ranks, the last has no candidate."""
    world, proposers, objective = MPI.COMM_WORLD, [listed(100, 10, -1, 1)], by_first()
    chosen = screened(proposers, 2, objective, comm=world)
    calls = world.allreduce(len(objective.calls))
    with heeding(lambda: world.rank == world.size - 1), pytest.raises(Stopped):
        screened(proposers, 2, by_first(), comm=world)
    alone = screened(proposers, 2, by_first())
    np.testing.assert_equal(list(map(vars, chosen)), list(map(vars, alone)))
    assert calls == 4
