from itertools import product

import numpy as np
import pytest

from stokesmix.search.proposers import mutations
from stokesmix.search.proposers.mutations import CROSSOVERS, MUTATIONS

every = pytest.mark.parametrize("operator", CROSSOVERS | MUTATIONS, ids=lambda each: each.__name__)


def children(operator, one, other, count=200):
    return np.array([operator(one, other, np.random.default_rng(seed)) for seed in range(count)])


def drawn(operator, segments):
    """From a control whose coefficients are their own segment's number, times 1 and -10."""
    control = np.outer([1.0, -10], np.arange(1, segments + 1))
    found = children(operator, control, 100 * control)
    np.testing.assert_allclose(found[:, 1], -10 * found[:, 0])
    return set(map(tuple, found[:, 0].tolist()))


@every
def test_any_shape_gives_a_child_of_that_shape_and_leaves_the_parents_alone(operator):
    for shape in product([1, 2, 3], [1, 2, 3, 10]):
        parents = np.random.default_rng(0).uniform(-1, 1, (2, *shape))
        parents.flags.writeable = False
        found = children(operator, *parents, count=10)
        assert found.shape == (10, *shape) and np.isfinite(found).all()
        assert min(shape) == 1 or (found != parents[0]).any()


@every
def test_a_child_does_not_depend_on_the_units_of_the_modes(operator):
    parents, units = np.random.default_rng(0).uniform(-1, 1, (2, 2, 6)), np.array([[1e-3], [50]])
    scaled = children(operator, *units * parents, count=10)
    np.testing.assert_allclose(scaled / units, children(operator, *parents, count=10))


@pytest.mark.parametrize("operator", MUTATIONS, ids=lambda each: each.__name__)
def test_a_mutation_takes_nothing_from_the_other_parent(operator):
    assert np.isfinite(children(operator, np.ones((2, 6)), np.full((2, 6), np.nan), 10)).all()


def test_a_splice_takes_a_part_of_each_parent():
    assert drawn(mutations._spliced, 3) == {(1, 200, 300), (1, 2, 300)}
    assert drawn(mutations._spliced, 2) == {(1, 200)}


def test_a_swap_takes_whole_modes_from_each_parent():
    found = children(mutations._swapped, np.zeros((3, 2)), np.ones((3, 2)))
    assert not np.diff(found).any()
    assert set(map(tuple, found[:, :, 0])) == set(product([0, 1], repeat=3)) - {(0,) * 3, (1,) * 3}


def test_a_sum_weighs_both_parents_alike():
    (child,) = drawn(mutations._summed, 3)
    assert child == pytest.approx(child[0] * np.array([1, 2, 3])) and child[0] > 0


def test_a_shift_goes_round_the_end_either_way():
    assert drawn(mutations._shifted, 3) == {(3, 1, 2), (2, 3, 1)}


def test_a_reversal_is_of_the_beginning_or_the_end():
    assert drawn(mutations._reversed, 3) == {(1, -2, -3), (1, 2, -3), (-1, 2, 3), (-1, -2, 3)}


def test_a_copy_puts_one_stretch_at_another_time():
    found = drawn(mutations._copied, 4)
    assert {(1, 2, 1, 2), (2, 3, 3, 4), (4, 2, 3, 4), (1, 2, 3, 1)} <= found
    for moves in np.subtract(list(found), [1, 2, 3, 4]):
        assert len(set(moves) - {0}) <= 1 and set(np.diff(np.flatnonzero(moves))) <= {1}


def test_a_repeated_part_stays_in_its_place():
    found = drawn(mutations._repeated, 4)
    assert {(1, 2, 1, 2), (3, 2, 3, 2), (3, 4, 3, 4)} <= found
    for child in map(np.array, found):
        period = len(set(child))
        assert np.ptp(child) == period - 1 and not any((child - [1, 2, 3, 4]) % period)


def test_a_redrawn_part_is_one_stretch_and_as_strong_as_the_parent():
    found = children(mutations._redrawn, np.full((1, 10), 3.0), None)[:, 0]
    for changed in found != 3:
        assert 0 < changed.sum() < 10 and set(np.diff(np.flatnonzero(changed))) <= {1}
    assert np.sqrt(np.mean(found[found != 3] ** 2)) == pytest.approx(3, rel=0.05)


def test_a_shake_moves_every_coefficient_about_its_own_value():
    moves = children(mutations._shaken, np.full((1, 10), 3.0), None) - 3
    assert moves.all() and abs(moves.mean()) < 0.1 * moves.std()
