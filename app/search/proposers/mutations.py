"""The crossovers and mutations of controls, each with how often it is drawn.

They take tables by mode and segment. Where one finds nothing to change, it gives its parent back.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from stokesmix.common import Array

Operator = Callable[[Array, Array, Generator], Array]

_NOISE = 0.4  # of the root mean square
_OF_THE_SUM = 0.6


def _spliced(one: Array, other: Array, random: Generator) -> Array:
    """One up to some time, and the other from then on."""
    cut = _between(1, one.shape[1] - 1, random)
    return np.hstack([one[:, :cut], other[:, cut:]])


def _swapped(one: Array, other: Array, random: Generator) -> Array:
    """Some of the modes from the other."""
    taken = random.permutation(len(one)) < _between(1, len(one) - 1, random)
    return np.where(taken[:, None], other, one)


def _summed(one: Array, other: Array, random: Generator) -> Array:
    return _OF_THE_SUM * (one + other)


def _shifted(one: Array, other: Array, random: Generator) -> Array:
    """In time, round the end."""
    return np.roll(one, random.choice([-1, 1]) * _between(1, one.shape[1] // 3, random), axis=1)


def _reversed(one: Array, other: Array, random: Generator) -> Array:
    """In sign, before or after some time. Each part stretches the dye as it did."""
    return random.choice([-1, 1]) * _spliced(one, -one, random)


def _copied(one: Array, other: Array, random: Generator) -> Array:
    """A part of it, at a second time too. What stretches well does so at any time."""
    child, length = one.copy(), _between(one.shape[1] // 4, one.shape[1] // 2, random)
    source, target = random.integers(one.shape[1] - length + 1, size=2)
    child[:, target : target + length] = one[:, source : source + length]
    return child


def _repeated(one: Array, other: Array, random: Generator) -> Array:
    """A part of it, as the period of the whole."""
    segments = one.shape[1]
    length = _between(1, 2 * segments // 3, random)
    first = random.integers(segments - length + 1)
    return one[:, first + (np.arange(segments) - first) % length]


def _redrawn(one: Array, other: Array, random: Generator) -> Array:
    """For a part of the time."""
    segments = one.shape[1]
    length = _between(segments // 5, segments // 2, random)
    since = np.arange(segments) - random.integers(segments - length + 1)
    return np.where((since >= 0) & (since < length), _noise_like(one, random), one)


def _shaken(one: Array, other: Array, random: Generator) -> Array:
    return one + _NOISE * _noise_like(one, random)


CROSSOVERS: dict[Operator, int] = {_spliced: 7, _swapped: 2, _summed: 1}
MUTATIONS: dict[Operator, int] = {
    _shifted: 2,
    _reversed: 2,
    _copied: 3,
    _repeated: 2,
    _redrawn: 1,
    _shaken: 1,
}


def _between(low: int, high: int, random: Generator) -> int:
    """Both included, and at least 1."""
    return int(random.integers(max(1, low), max(1, high) + 1))


def _noise_like(control: Array, random: Generator) -> Array:
    """In each mode about as strong. Modes may have different units."""
    strengths = np.sqrt(np.mean(control**2, axis=1, keepdims=True))
    return np.sqrt(3) * strengths * random.uniform(-1, 1, control.shape)
