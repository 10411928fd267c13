"""New starts, made of the best controls so far.

The good minima of a mixer share their parts: one may begin well and another end well. A blend of
two leads to a better minimum far more often than a random start does.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.random import Generator

from app.common import Array
from app.search.constraints import NONE, Constraints
from app.search.records import SIFTING, Run
from app.search.selection.survivors import is_near
from app.search.selection.symmetries import NO_SYMMETRIES, Symmetries

SPACINGS = *[0.25] * 5, 0.6
"""Of the runs that are blended, from the best on, as a share of their size. Nearer ones give
nothing new, and the many minima of one long valley would crowd out all others."""
_TWINS = 0.05  # as a share of their size
_MOST_DRAWS = 8  # for one blend
_NOISE = 0.4  # of the root mean square
_OF_THE_SUM = 0.6
# As shares of a control's size: where the runs that show its valley end, and a stride along it.
_BESIDE, _STRIDES = (0.03, SPACINGS[0]), (0.3, 0.5)


@dataclass(frozen=True, eq=False)
class Blender:
    """A blend depends only on the seed, its own number and the runs that it is drawn from."""

    seed: int
    segments: int
    symmetries: Symmetries = NO_SYMMETRIES
    sizes: Sequence[float] = (1,)
    constraints: Constraints = NONE

    def new_blends(
        self, count: int, numbers: Iterator[int], relayed: Sequence[Run], past: Sequence[Run]
    ) -> list[Run]:
        """Few parents have few splices, so the number of one that has been tried is passed over.

        `past` are all runs of the rounds before.
        """
        earlier = [run for run in past if run.round == relayed[0].round - 1]
        tried, found = self.beginnings([*past, *relayed]), []
        for _ in range(count):
            for number in islice(numbers, _MOST_DRAWS):
                run = self.blend(number, relayed, earlier)
                if self.is_new(run, tried):
                    break
            tried += self.beginnings([run])
            found.append(run)
        return found

    def beginnings(self, runs: Sequence[Run]) -> list[Array]:
        """Two origins that differ only past a bound begin at one point."""
        return [self.constraints.cut(run.origin) for run in runs]

    def is_new(self, run: Run, beginnings: Sequence[Array], spacing: float = _TWINS) -> bool:
        own = self.constraints.cut(run.origin)
        return not is_near(own, beginnings, self.symmetries, self.sizes, spacing)

    def blend(self, number: int, relayed: Sequence[Run], earlier: Sequence[Run] = ()) -> Run:
        """`relayed` are in order, from the best. `earlier` are all runs of the round before."""
        random, way, parents = self._draw(number, relayed)
        one, other = parents[0].origin, parents[-1].origin
        if way is _stride and (valley := self._valley(one, earlier)):
            stride = random.choice([-1, 1]) * random.uniform(*_STRIDES)
            start = one + stride * valley[random.integers(len(valley))]
            return Run(parents[0].round, number, parents[0].method, start)
        other = self.symmetries.any_image(other, random)
        if self.symmetries.phases > 1:  # Else a splice would always keep its first segment.
            one = self.symmetries.any_image(one, random)
        start = way(one.reshape(-1, self.segments), other.reshape(-1, self.segments), random)
        return Run(parents[0].round, number, parents[0].method, start.ravel())

    def parents(self, number: int, relayed: Sequence[Run]) -> list[Run]:
        return self._draw(number, relayed)[2]

    def _valley(self, end: Array, runs: Sequence[Run]) -> list[Array]:
        """Its flat directions, each as long as `end`. Runs that stop beside it lie along them."""
        ends = [run.latest.coefficients for run in runs if run.latest and run.iterations > SIFTING]
        offsets = [image - end for each in ends for image in self.symmetries.images(each)]
        size = np.linalg.norm(end / self.sizes)
        lengths = ((each, np.linalg.norm(each / self.sizes)) for each in offsets)
        low, high = np.multiply(_BESIDE, size)
        return [each * size / length for each, length in lengths if low < length < high]

    def _draw(self, number: int, relayed: Sequence[Run]) -> tuple[Generator, "_Way", list[Run]]:
        random, count = np.random.default_rng([self.seed, number]), len(relayed)
        has_modes = relayed[0].origin.size > self.segments
        shares = {
            _spliced: 8 * (self.segments > 1),
            _swapped: 3 * (self.segments < 3) * has_modes,
            _summed: 2,
        }
        shares = shares if count > 1 else {}
        in_time = {_lagged: 3 * has_modes} if self.symmetries.phases > 1 else {_shifted: 3}
        shares |= (in_time | {_redrawn: 3}) if self.segments > 2 else {_shaken: 4}
        shares |= {_shaken: 3, _stride: 3} if self.segments == 2 else {}
        way = list(shares)[random.choice(len(shares), p=_as_chances(list(shares.values())))]
        odds = [0.5**n if way is _stride else 1 / (n + count / 4) for n in range(count)]
        chances = _as_chances(odds)
        needed = 2 if way in (_spliced, _swapped, _summed) else 1
        return random, way, [relayed[n] for n in random.choice(count, needed, False, chances)]


_Way = Callable[[Array, Array, Generator], Array]
"""From two controls by mode and segment."""


def _as_chances(shares: Sequence[float] | Array) -> Array:
    return np.divide(shares, np.sum(shares))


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


def _stride(one: Array, other: Array, random: Generator) -> Array:
    """Where no run shows the valley, any direction has to serve."""
    return _shaken(one, other, random)


def _like(control: Array, random: Generator) -> Array:
    """Random, and in each mode about as strong. Modes may have different units."""
    strengths = np.sqrt(np.mean(control**2, axis=1, keepdims=True))
    return np.sqrt(3) * strengths * random.uniform(-1, 1, control.shape)
