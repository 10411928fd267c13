import numpy as np
import pytest

from stokesmix.search.proposers.protocol import STRONGER
from stokesmix.search.proposers.random_starts import HeldStarts, RandomStarts
from tests.search.objectives import design_of

SPREADS = np.array([1.0, 10])


def drawn(kind, count=300, segments=6, seed=0, **fields):
    proposer = kind(design_of(2, segments, **fields), SPREADS, seed)
    return np.array([each.control.reshape(2, segments) for each in proposer.propose(count)])


@pytest.mark.parametrize("kind", [RandomStarts, HeldStarts])
def test_a_start_depends_on_the_seed_and_its_number_alone(kind):
    starts = drawn(kind, 5, seed=4)
    np.testing.assert_array_equal(drawn(kind, 2, seed=4), starts[:2])
    assert not np.isin(drawn(kind, 5, seed=5), starts).any()


@pytest.mark.parametrize(("kind", "reach"), [(RandomStarts, 1), (HeldStarts, STRONGER)])
def test_each_mode_fills_its_own_range(kind, reach):
    shares = drawn(kind) / SPREADS[:, None] / reach
    assert np.abs(shares).max() <= 1
    np.testing.assert_allclose(shares.max(axis=(0, 2)), 1, rtol=0.02)
    np.testing.assert_allclose(shares.min(axis=(0, 2)), -1, rtol=0.02)


def test_a_held_control_may_change_at_any_time_and_keeps_its_bounds():
    controls = drawn(HeldStarts, bounds=np.array([0.8, 9]))
    assert np.diff(controls).any(axis=0).all()
    assert np.abs(controls).max(axis=(0, 2)).tolist() == [0.8, 9]


@pytest.mark.parametrize(
    ("segments", "changes"), [(1, {0}), (2, {0, 1}), (3, {0, 1}), (6, {0, 1, 2, 3})]
)
def test_a_held_control_is_steady_or_switches_at_up_to_half_of_the_times(segments, changes):
    controls = drawn(HeldStarts, segments=segments)
    assert set(np.count_nonzero(np.diff(controls), axis=2).ravel()) == changes
