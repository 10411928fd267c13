"""The ways to make a blend of one control or two, and how often each is drawn."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from stokesmix.common import Array

Way = Callable[[Array, Array, Generator], Array]
"""From two controls by mode and segment."""

_NOISE = 0.4  # of the root mean square
_OF_THE_SUM = 0.6


def shares_of(modes: int, segments: int, repeats: bool) -> dict[Way, int]:
    """`repeats` tells whether the schedule is the period of a state that repeats."""
    if segments <= 2:
        pairs = {_spliced: 8 * (segments > 1), _swapped: 3 * (modes > 1), _summed: 2}
        return pairs | ({_shaken: 3, stride: 3} if segments == 2 else {_shaken: 4})
    if repeats:
        return {_spliced: 8, _summed: 2, _lagged: 3 * (modes > 1), _redrawn: 3}
    in_time: dict[Way, int] = {_shifted: 2, _turned: 2, _echoed: 3, _repeated: 2, _hastened: 2}
    return {_spliced: 7, _summed: 1, _redrawn: 1, **in_time}


def parents_of(way: Way) -> int:
    return 2 if way in (_spliced, _swapped, _summed) else 1


def _spliced(one: Array, other: Array, random: Generator) -> Array:
    cut = random.integers(1, one.shape[1])
    return np.hstack([one[:, :cut], other[:, cut:]])


def _swapped(one: Array, other: Array, random: Generator) -> Array:
    """Some of the modes."""
    taken = random.permutation(len(one)) < random.integers(1, len(one))
    return np.where(taken[:, None], other, one)


def _summed(one: Array, other: Array, random: Generator) -> Array:
    return _OF_THE_SUM * (one + other)


def _shifted(one: Array, other: Array, random: Generator) -> Array:
    """In time, round the end."""
    steps = random.integers(1, max(2, one.shape[1] // 3 + 1))
    return np.roll(one, random.choice([-1, 1]) * steps, axis=1)


def _turned(one: Array, other: Array, random: Generator) -> Array:
    """The other way round, before or after some time. Each part stretches the dye as it did."""
    return random.choice([-1, 1]) * _spliced(one, -one, random)


def _echoed(one: Array, other: Array, random: Generator) -> Array:
    """A part of it, at a second time too. What stretches well does so at any time."""
    segments, blend = one.shape[1], one.copy()
    length = random.integers(max(1, segments // 4), segments // 2 + 1)
    source, target = random.choice(segments - length + 1, 2, replace=False)
    blend[:, target : target + length] = one[:, source : source + length]
    return blend


def _repeated(one: Array, other: Array, random: Generator) -> Array:
    """A part of it, as the period of the whole."""
    segments = one.shape[1]
    length = random.integers(2, 2 * segments // 3 + 1)
    first = random.integers(segments - length + 1)
    return one[:, first + (np.arange(segments) - first) % length]


def _hastened(one: Array, other: Array, random: Generator) -> Array:
    """In less time, and up to as much stronger. A part of it fills the time that this saves."""
    segments = one.shape[1]
    saved = random.integers(1, max(1, segments // 4) + 1)
    left = segments - saved
    paths = np.pad(one.cumsum(axis=1), ((0, 0), (1, 0)))
    times = np.linspace(0, segments, left + 1)
    faster = np.diff([np.interp(times, np.arange(segments + 1), path) for path in paths])
    first = random.integers(left + 1)
    parts = [random.uniform(left / segments, 1) * faster, one[:, first : first + saved]]
    return np.hstack(parts[:: random.choice([-1, 1])])


def _lagged(one: Array, other: Array, random: Generator) -> Array:
    """Some of the modes, behind the others. To shift them all would change nothing."""
    return _swapped(one, np.roll(one, random.integers(1, one.shape[1]), axis=1), random)


def _redrawn(one: Array, other: Array, random: Generator) -> Array:
    """For a part of the time."""
    segments = one.shape[1]
    length = random.integers(max(1, segments // 5), segments // 2 + 1)
    since = np.arange(segments) - random.integers(segments - length + 1)
    return np.where((since >= 0) & (since < length), _like(one, random), one)


def _shaken(one: Array, other: Array, random: Generator) -> Array:
    return one + _NOISE * _like(one, random)


def stride(one: Array, other: Array, random: Generator) -> Array:
    """Where no run shows the valley, any direction has to serve."""
    return _shaken(one, other, random)


def _like(control: Array, random: Generator) -> Array:
    """Random, and in each mode about as strong. Modes may have different units."""
    strengths = np.sqrt(np.mean(control**2, axis=1, keepdims=True))
    return np.sqrt(3) * strengths * random.uniform(-1, 1, control.shape)
