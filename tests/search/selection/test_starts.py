import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.problem.constraints import NONE, Constraints
from stokesmix.search.selection.starts import Candidates, random_starts
from tests.search.objectives import Function

SPREADS = np.array([1.0, 10])


def bowl(radius=np.inf):
    def cost(x):
        return (x - 1) @ (x - 1) if np.abs(x).max() < radius else np.inf

    return Function(cost, lambda x: 2 * (x - 1), np.eye(12))


def drawn(start, constraints=NONE):
    candidates = Candidates(300, 0, 6, SPREADS, constraints)
    return np.array([candidates.candidate(start, n).reshape(2, 6) for n in range(300)])


def test_a_start_depends_on_the_seed_and_its_number_alone():
    starts = random_starts(5, 200, 30.0, seed=4)
    assert -30 <= np.min(starts) < -29 and 29 < np.max(starts) <= 30
    np.testing.assert_array_equal(random_starts(2, 200, 30.0, seed=4), starts[:2])
    given = random_starts(5, 200, 30.0, seed=4, first=np.ones(200))
    np.testing.assert_array_equal(given, [np.ones(200), *starts[1:]])
    assert not np.isin(random_starts(5, 200, 30.0, seed=5), starts).any()


@pytest.mark.parametrize(
    ("start", "changes", "reach"),
    [(0, {5}, 1), (1, {0}, 1.5), (2, {0, 1, 2}, 1.5), (3, {5}, 1), (4, {0, 1, 2}, 1.5)],
)
def test_a_start_tries_noise_or_steady_or_held_controls(start, changes, reach):
    controls = drawn(start)
    assert set(np.count_nonzero(np.diff(controls), axis=2).ravel()) == changes
    np.testing.assert_allclose(np.abs(controls).max(axis=(0, 2)), reach * SPREADS, rtol=0.02)


def test_a_held_control_may_change_at_any_time_and_keeps_its_bounds():
    controls = drawn(2, Constraints(np.repeat([1.2, 10], 6)))
    assert np.diff(controls).any(axis=0).all()
    assert np.abs(controls).max(axis=(0, 2)).tolist() == [1.2, 10]


@pytest.mark.parametrize(("segments", "changes"), [(1, {0}), (2, {0, 1}), (3, {0, 1})])
def test_a_held_control_changes_even_with_few_segments(segments, changes):
    controls = [Candidates(50, 0, segments, SPREADS[:1]).candidate(2, n) for n in range(50)]
    assert set(np.count_nonzero(np.diff(controls), axis=1)) == changes


@pytest.mark.parametrize(("start", "own", "other"), [(1, {1}, {0}), (2, {1, 2}, {0, 1, 2})])
def test_a_pulse_is_never_steady_as_that_would_be_rest(start, own, other):
    controls = drawn(start, Constraints(balanced=(slice(6, 12),)))
    assert [set(each) for each in np.count_nonzero(np.diff(controls), axis=2).T] == [other, own]


def test_each_start_is_the_cheapest_of_its_own_candidates():
    candidates, objective = Candidates(7, 3, 6, SPREADS), bowl()
    best = candidates.best(MPI.COMM_SELF, range(1, 4), lambda _: objective, bool)
    assert [kind for kind, _ in objective.calls] == ["cost"] * 21
    for start, found in enumerate(best, 1):
        own = [candidates.candidate(start, n) for n in range(7)]
        assert found.tolist() == min(own, key=lambda x: np.linalg.norm(x - 1)).tolist()


def test_a_start_none_of_whose_candidates_has_a_cost_is_its_first():
    candidates = Candidates(3, 0, 6, SPREADS)
    (found,) = candidates.best(MPI.COMM_SELF, [2], lambda _: bowl(radius=0), bool)
    assert found.tolist() == candidates.candidate(2, 0).tolist()


@pytest.mark.parallel([2, 5])
def test_the_starts_do_not_depend_on_the_ranks_and_one_rank_can_stop_all():
    candidates, world = Candidates(2, 0, 6, SPREADS), MPI.COMM_WORLD
    together, alone = (
        candidates.best(comm, [0, 1], lambda _: bowl(), bool) for comm in (world, MPI.COMM_SELF)
    )
    np.testing.assert_array_equal(together, alone)
    assert candidates.best(world, [0, 1], lambda _: bowl(), lambda: world.rank == 1) is None
