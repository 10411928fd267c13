from itertools import product

import numpy as np
import pytest

from stokesmix.search.proposers.protocol import STRONGER
from stokesmix.search.proposers.waves import Waves
from tests.search.objectives import design_of

POINTS = 2520  # in a segment, at whose ends the square waves below have all their jumps


def proposed(modes, segments, count, seed=0, **fields):
    """With an amplitude of 1."""
    proposer = Waves(design_of(modes, segments, **fields), np.ones(modes) / STRONGER, seed)
    return np.reshape([each.control for each in proposer.propose(count)], (-1, modes, segments))


def means(is_square, harmonic, phases, segments):
    """By the midpoint rule."""
    times = (np.arange(segments * POINTS) + 0.5) / (segments * POINTS)
    sines = np.sin(2 * np.pi * np.add.outer(phases, harmonic * times))
    return (np.sign(sines) if is_square else sines).reshape(-1, segments, POINTS).mean(axis=2)


@pytest.mark.parametrize("modes", [1, 2, 3])
@pytest.mark.parametrize("segments", [2, 3, 7, 8])
def test_however_few_are_asked_for_each_harmonic_comes_as_a_sine_and_a_square(modes, segments):
    found = proposed(modes, segments, 1)
    lags = [0.5, 0.25] if modes > 1 else [0]
    assert len(found) == 2 * len(lags) * (segments // 2)
    for lag, harmonic, is_square in product(lags, range(1, segments // 2 + 1), [False, True]):
        wave = means(is_square, harmonic, lag * np.arange(modes), segments)
        assert np.abs(found - wave).max(axis=(1, 2)).min() < 1e-6


def test_one_segment_holds_no_wave():
    assert not len(proposed(2, 1, 5))


def test_further_ones_have_one_frequency_in_all_modes_and_phases_from_the_seed():
    found, other = proposed(2, 7, 60), proposed(2, 7, 60, seed=1)
    assert len(found) == 60 and len(np.unique(found, axis=0)) > 12
    assert np.array_equal(found[:12], other[:12]) and not np.array_equal(found, other)
    harmonics = np.abs(np.fft.rfft(found)).argmax(axis=2)
    np.testing.assert_array_equal(harmonics[:, 0], harmonics[:, 1])
    np.testing.assert_allclose(found.sum(axis=2), 0, atol=1e-13)


def test_a_bound_lowers_the_amplitude_and_does_not_flatten_a_sine():
    bounds = np.array([0.25, 9])
    expected = proposed(2, 8, 1) * [[0.25], [1]]
    np.testing.assert_allclose(proposed(2, 8, 1, bounds=bounds), expected, atol=1e-15)
