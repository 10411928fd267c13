"""A beam search over the segments, on a sketch of the cost.

Schedules that begin alike share the dye that they have reached, and all draw their segments from
one stock of settings, whose matrices are known. So a segment costs a few products with a vector.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from math import ceil

import numpy as np
from numpy.random import Generator

from stokesmix.common import Array, Indices
from stokesmix.search.constraints import NONE, Constraints
from stokesmix.search.protocol import Sketch
from stokesmix.search.selection.descent import descended
from stokesmix.search.selection.survivors import is_near
from stokesmix.search.selection.symmetries import NO_SYMMETRIES, Symmetries

_STREAM = 2  # Keeps their random numbers apart from those of the blends and the other candidates.
_PAIRS = 64  # in a stock: a setting, and its reverse
_BRANCHES = 64
_NOISE = 0.25  # on the logarithm of a score. Without it, a beam soon holds one beginning alone.
_TRIALS, _LEADERS = 2, 12
_SHAKE = 0.25  # of the leaders' root mean square
_APART = 0.3  # of a control's length
_ENDS = 4  # times the width
_MOST_TIME_STEPS = 170  # A flow that needs more draws the dye out past the sketch's scales.
_WIDER, _LOUD = 4, 0.6  # the factor on the width, and the noise, for any other flow
_WIDEST = 1000  # Its dyes take 40 MB for each copy.
# The iterations, the first step over the root mean square, and the share of the controls to go on.
_DESCENTS = (4, 0.15, 0.5), (6, 0.1, 0.25), (9, 0.07, 0.25)
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class _Stock:
    settings: Array
    """A value for each mode, in each row."""
    matrices: Array
    """By part and setting."""


@dataclass(frozen=True, eq=False)
class Beam:
    sketch: Sketch
    width: int
    seed: int
    spreads: Array
    """By mode, of the first settings."""
    constraints: Constraints = NONE
    symmetries: Symmetries = NO_SYMMETRIES
    sizes: Sequence[float] = (1,)
    """What counts as 1, for each coefficient."""
    noise: float = _NOISE

    def proposals(
        self, starts: Sequence[int], count: int, should_stop: Callable[[], bool] = bool
    ) -> list[list[Array]]:
        """Up to so many distinct controls for each start, or none after a stop.

        These starts share a stock. Where the sketch holds, it does more of the search.
        """
        if should_stop():
            return [[] for _ in starts]
        random = np.random.default_rng([self.seed, starts[0], 0, _STREAM])
        stock, unmixed, leaders = self._learnt(random)
        holds = self.spreads.all() and self.sketch.time_steps(leaders) <= _MOST_TIME_STEPS
        wider = min(_WIDER * self.width, _WIDEST)
        beam = replace(self, width=wider, noise=_LOUD) if holds else self
        found: list[list[Array]] = []
        for start in starts:
            if should_stop():
                return [[] for _ in starts]
            random = np.random.default_rng([self.seed, start, 1, _STREAM])
            earlier = list(chain(*found)) if holds else []
            found.append(self._distinct(beam._search(stock, unmixed, random)[0], count, earlier))
        return self._dealt_out(found, count, should_stop) if holds else found

    def _dealt_out(
        self, found: list[list[Array]], count: int, should_stop: Callable[[], bool]
    ) -> list[list[Array]]:
        """The best of them all, once they have gone downhill on the sketch.

        A stock's settings are coarse, so a control's own cost says little of the minimum beside it.
        """
        pool, sizes = list(chain(*found)), self.spreads.repeat(self._segments)
        size = sizes * np.sqrt(np.mean(np.square(pool / sizes)))
        for iterations, step, kept in _DESCENTS:
            ends = descended(
                self.sketch, np.array(pool), step * size, iterations, self.constraints, should_stop
            )
            if should_stop():
                return [[] for _ in found]
            pool = self._distinct(ends, ceil(kept * count) * len(found))
        return [pool[place :: len(found)] for place in range(len(found))]

    def _learnt(self, random: Generator) -> tuple[_Stock, float, Array]:
        """Settings near those that trial searches chose, their dye's cost, and their controls."""
        stock = self._stock(self.spreads * random.uniform(-1, 1, (_PAIRS, len(self.spreads))))
        unmixed, leaders = self._segments * float(self._efforts(stock).mean()) / 2 + _TINY, []
        for _ in range(_TRIALS):
            controls, left = self._search(stock, unmixed, random)
            unmixed = float(np.sqrt(unmixed * left))
            leaders += self._distinct(controls, _LEADERS)
        used = np.hstack([each.reshape(len(self.spreads), -1) for each in leaders]).T
        drawn, sizes = random.choice(used, _PAIRS), np.sqrt(np.mean(used**2, axis=0))
        stock = self._stock(drawn + _SHAKE * sizes * random.normal(size=drawn.shape))
        return stock, unmixed, np.array(leaders)

    def _stock(self, settings: Array) -> _Stock:
        """Each could be held throughout, so any schedule of them meets the constraints."""
        held = settings.repeat(self._segments, axis=1)
        held = np.array([self.constraints.pulled_in(each, self.sketch.gram) for each in held])
        settings = np.unique(held[:, :: self._segments], axis=0)
        matrices = np.stack([self.sketch.propagators(each) for each in settings], axis=1)
        return _Stock(np.vstack([settings, -settings]), np.hstack([matrices, _turned(matrices)]))

    def _search(self, stock: _Stock, unmixed: float, random: Generator) -> tuple[Array, float]:
        """Controls from the least cost, and what the dye adds to that of the first.

        Later segments shrink the dye's cost by about a factor, to `unmixed`. So a beginning is
        ranked by the logarithm of that cost, plus its effort over `unmixed`.
        """
        scale = float(np.linalg.norm(self.sketch.initial)) or 1.0
        dyes: np.ndarray = (self.sketch.initial / scale).astype(np.float32)[None]
        weights, efforts = self.sketch.weights * scale**2 / 2, self._efforts(stock)
        paths, spent = np.zeros((1, 0), dtype=int), np.zeros(1)
        for segment in range(self._segments):
            branches = random.permutation(len(efforts))[:_BRANCHES]
            dyes = _advanced(dyes, stock.matrices, branches, paths)
            left = np.square(dyes) @ weights + _TINY
            spent = np.add.outer(spent, efforts[branches]).ravel()
            if segment < self._segments - 1:
                scores = np.log(left) + spent / unmixed + self.noise * random.normal(size=len(left))
                kept = np.argsort(scores)[: self.width]
            else:
                kept = np.argsort(left + spent)[: _ENDS * self.width]
            parents, chosen = np.divmod(kept, len(branches))
            paths = np.column_stack([paths[parents], branches[chosen]])
            dyes, spent = dyes[kept], spent[kept]
        return _turned(stock.settings[paths]).reshape(len(paths), -1), float(left[kept[0]])

    def _distinct(self, controls: Array, count: int, earlier: Sequence[Array] = ()) -> list[Array]:
        """The first that differ from those before them, and from the earlier ones."""
        found: list[Array] = []
        for control in controls:
            if len(found) == count:
                break
            if not is_near(control, [*earlier, *found], self.symmetries, self.sizes, _APART):
                found.append(control)
        return found

    def _efforts(self, stock: _Stock) -> Array:
        """What each setting adds to the cost, in one segment."""
        gram = self.sketch.gram[:: self._segments, :: self._segments]
        return self.sketch.weight * np.sum(stock.settings @ gram * stock.settings, axis=1) / 2

    @property
    def _segments(self) -> int:
        return len(self.sketch.gram) // len(self.spreads)


def _advanced(dyes: Array, matrices: Array, branches: Indices, paths: Indices) -> Array:
    """By path and then by branch: the dye after one more segment."""
    size = dyes.shape[1]
    after = (dyes @ matrices[0, branches].reshape(-1, size).T).reshape(len(dyes), -1, size)
    if len(matrices) > 1:
        if paths.size:
            after = after @ _turned(matrices[1, paths[:, -1]])
        after = (after.swapaxes(0, 1) @ _turned(matrices[2, branches])).swapaxes(0, 1)
    return after.reshape(-1, size)


def _turned(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)
