import numpy as np
import pytest

from stokesmix.search.selection import ways


def drawn(way, segments):
    """From a control whose coefficients are their own segment's number, times 1 and -10."""
    control = np.outer([1.0, -10], np.arange(1, segments + 1))
    blends = [way(control, control, np.random.default_rng(seed)) for seed in range(200)]
    assert all(np.allclose(blend[1], -10 * blend[0]) for blend in blends)
    assert np.array_equal(control[0], np.arange(1, segments + 1))
    return {tuple(blend[0].tolist()) for blend in blends}


def test_a_turn_reverses_the_beginning_or_the_end():
    assert drawn(ways._turned, 3) == {(1, -2, -3), (1, 2, -3), (-1, 2, 3), (-1, -2, 3)}


def test_an_echo_copies_a_quarter_to_a_half_to_another_time():
    found = drawn(ways._echoed, 4)
    assert {(1, 2, 1, 2), (2, 3, 3, 4), (4, 2, 3, 4), (1, 2, 3, 1)} <= found
    assert {np.count_nonzero(np.subtract(each, [1, 2, 3, 4])) for each in found} == {1, 2}


def test_a_repeated_part_stays_in_its_place():
    assert drawn(ways._repeated, 4) == {(1, 2, 1, 2), (3, 2, 3, 2), (3, 4, 3, 4)}


def test_a_hastened_control_takes_the_same_path_in_less_time():
    """In thirds of the time, 1, 2, 3 and 4 move a wall by 5/3, 10/3 and 5."""
    strengths, places = [], set()
    for blend in map(np.array, drawn(ways._hastened, 4)):
        is_last = blend[0].is_integer()
        filling, faster = (blend[0], blend[1:]) if is_last else (blend[3], blend[:3])
        assert filling in (1, 2, 3, 4)
        assert faster == pytest.approx(faster[2] * np.array([1, 2, 3]) / 3)
        strengths, places = [*strengths, faster[2] / 5], places | {is_last}
    assert 0.75 <= min(strengths) < 0.77 and 0.98 < max(strengths) <= 1 and len(places) == 2
