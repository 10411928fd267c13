"""New starts, made of the best controls so far.

The good minima of a mixer share their parts: one may begin well and another end well. A blend of
two leads to a better minimum far more often than a random start does.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.random import Generator

from stokesmix.common import Array
from stokesmix.search.constraints import NONE, Constraints
from stokesmix.search.records import SIFTING, Run
from stokesmix.search.selection.survivors import is_near
from stokesmix.search.selection.symmetries import NO_SYMMETRIES, Symmetries
from stokesmix.search.selection.ways import Way, parents_of, shares_of, stride

SPACINGS = *[0.25] * 5, 0.6
"""Of the runs that are blended, from the best on, as a share of their size. Nearer ones give
nothing new, and the many minima of one long valley would crowd out all others."""
_TWINS = 0.05  # as a share of their size
_MOST_DRAWS = 8  # for one blend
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
        # With many segments, one that differs from a parent in a few only falls back to it.
        parents = self.beginnings(relayed) if self.segments > 2 else []
        for _ in range(count):
            for number in islice(numbers, _MOST_DRAWS):
                run = self.blend(number, relayed, earlier)
                if self.is_new(run, tried) and self.is_new(run, parents, SPACINGS[0]):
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
        if way is stride and (valley := self._valley(one, earlier)):
            length = random.choice([-1, 1]) * random.uniform(*_STRIDES)
            start = one + length * valley[random.integers(len(valley))]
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

    def _draw(self, number: int, relayed: Sequence[Run]) -> tuple[Generator, Way, list[Run]]:
        random, count = np.random.default_rng([self.seed, number]), len(relayed)
        modes, repeats = relayed[0].origin.size // self.segments, self.symmetries.phases > 1
        shares = shares_of(modes, self.segments, repeats)
        shares = {way: share for way, share in shares.items() if parents_of(way) <= count}
        way = list(shares)[random.choice(len(shares), p=_as_chances(list(shares.values())))]
        odds = [0.5**n if way is stride else 1 / (n + count / 4) for n in range(count)]
        chances = _as_chances(odds)
        drawn = random.choice(count, parents_of(way), False, chances)
        return random, way, [relayed[n] for n in drawn]


def _as_chances(shares: Sequence[float] | Array) -> Array:
    return np.divide(shares, np.sum(shares))
