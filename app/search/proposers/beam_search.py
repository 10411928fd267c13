"""A beam search over the segments, on a reduced model of the cost.

Schedules that begin alike share the dye that they have reached, and all draw their segments from
one set of actions, whose matrices are known. So a segment costs a few products with a vector.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from stokesmix.common import Array, Indices
from stokesmix.problem.design import Design
from stokesmix.search.protocol import ReducedModel
from stokesmix.stopping import heed

_PAIRS = 64  # of actions: a value for each mode, and their negatives
_ENDS_KEPT = 8  # of each search
_BRANCHES = 64
_NOISE = 0.25  # on the logarithm of a score. Without it, a beam soon holds one beginning alone.
_TRIALS, _LEADERS = 2, 12
_SHAKE = 0.25  # of the leaders' root mean square
_APART = 0.3  # of a control's length
_ENDS = 4  # times the width
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class _Actions:
    values: Array
    """A value for each mode, in each row."""
    matrices: Array
    """By part and action."""


@dataclass(frozen=True, eq=False)
class BeamSearch:
    model: ReducedModel
    design: Design
    spreads: Array
    """By mode, of the first actions."""
    width: int

    def controls(self, searches: int, random: Generator) -> list[Array]:
        """The distinct ends of so many searches with the same actions. May raise `Stopped`."""
        actions, unmixed = self._learnt(random)
        found: list[Array] = []
        for _ in range(searches):
            found += self._distinct(self._search(actions, unmixed, random)[0], _ENDS_KEPT, found)
        return found

    def _learnt(self, random: Generator) -> tuple[_Actions, float]:
        """Actions near those that trial searches chose, and the cost of the dye that they left."""
        actions = self._actions(self.spreads * random.uniform(-1, 1, (_PAIRS, len(self.spreads))))
        unmixed, leaders = (
            self.design.segments * float(self._efforts(actions).mean()) / 2 + _TINY,
            [],
        )
        for _ in range(_TRIALS):
            controls, left = self._search(actions, unmixed, random)
            unmixed = float(np.sqrt(unmixed * left))
            leaders += self._distinct(controls, _LEADERS)
        used = np.hstack([each.reshape(len(self.spreads), -1) for each in leaders]).T
        drawn, sizes = random.choice(used, _PAIRS), np.sqrt(np.mean(used**2, axis=0))
        actions = self._actions(drawn + _SHAKE * sizes * random.normal(size=drawn.shape))
        return actions, unmixed

    def _actions(self, values: Array) -> _Actions:
        """Each could be held throughout, so any schedule of them meets the constraints."""
        held = values.repeat(self.design.segments, axis=1)
        held = np.array([self.design.constraints.pulled_in(each, self.model.gram) for each in held])
        values = np.unique(held[:, :: self.design.segments], axis=0)
        matrices = np.stack([self.model.propagators(each) for each in values], axis=1)
        return _Actions(np.vstack([values, -values]), np.hstack([matrices, _turned(matrices)]))

    def _search(self, actions: _Actions, unmixed: float, random: Generator) -> tuple[Array, float]:
        """Controls from the least cost, and what the dye adds to that of the first.

        Later segments shrink the dye's cost by about a factor, to `unmixed`. So a beginning is
        ranked by the logarithm of that cost, plus its effort over `unmixed`.
        """
        heed()
        scale = float(np.linalg.norm(self.model.initial)) or 1.0
        dyes: np.ndarray = (self.model.initial / scale).astype(np.float32)[None]
        weights, efforts = self.model.weights * scale**2 / 2, self._efforts(actions)
        paths, spent = np.zeros((1, 0), dtype=int), np.zeros(1)
        for segment in range(self.design.segments):
            branches = random.permutation(len(efforts))[:_BRANCHES]
            dyes = _advanced(dyes, actions.matrices, branches, paths)
            left = np.square(dyes) @ weights + _TINY
            spent = np.add.outer(spent, efforts[branches]).ravel()
            if segment < self.design.segments - 1:
                scores = np.log(left) + spent / unmixed + _NOISE * random.normal(size=len(left))
                kept = np.argsort(scores)[: self.width]
            else:
                kept = np.argsort(left + spent)[: _ENDS * self.width]
            parents, chosen = np.divmod(kept, len(branches))
            paths = np.column_stack([paths[parents], branches[chosen]])
            dyes, spent = dyes[kept], spent[kept]
        return _turned(actions.values[paths]).reshape(len(paths), -1), float(left[kept[0]])

    def _distinct(self, controls: Array, count: int, earlier: Sequence[Array] = ()) -> list[Array]:
        """The first that differ from those before them, and from the earlier ones."""
        found: list[Array] = []
        for control in controls:
            if len(found) == count:
                break
            if not self.design.is_near(control, [*earlier, *found], _APART):
                found.append(control)
        return found

    def _efforts(self, actions: _Actions) -> Array:
        """What each action adds to the cost, in one segment."""
        gram = self.model.gram[:: self.design.segments, :: self.design.segments]
        return self.model.weight * np.sum(actions.values @ gram * actions.values, axis=1) / 2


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
