"""The mean cost of several scenarios under one control. The ranks of a group share them out."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from statistics import fmean
from typing import TypeVar

import numpy as np
from mpi4py import MPI

from stokesmix.common import Array, Guess, NoCost, NoGradient
from stokesmix.objective.cost import mixing_index, riesz
from stokesmix.objective.paper_derivatives import PaperCost
from stokesmix.parallel import stopping_together, team_of

_Found = TypeVar("_Found")
Factory = Callable[[MPI.Intracomm], PaperCost]


def root_mean_square(values: Iterable[float]) -> float:
    return math.sqrt(fmean(value**2 for value in values))


def guess_of_all(guesses: Sequence[Guess]) -> Guess:
    """For the `mean_of` the scenarios that have these."""
    if len(guesses) == 1:
        return guesses[0]
    return {f"{index}/{name}": v for index, own in enumerate(guesses) for name, v in own.items()}


class MeanCost:
    """Collective on its group. Scenarios are summed in their order, whoever has computed them."""

    def __init__(self, factories: Sequence[Factory], group: MPI.Intracomm) -> None:
        self._group, self._count = group, len(factories)
        teams = min(group.size, self._count)
        own, self._team = team_of(group, teams)
        self._own = {n: factories[n](self._team) for n in range(own, self._count, teams)}
        self.solves = self.work = 0
        self.gram = np.mean(self._of_each(lambda cost: cost.gram), axis=0)
        self._unmixed = root_mean_square(self._of_each(lambda cost: cost.cost.unmixed))

    def evaluate(self, coefficients: Array) -> tuple[float, Mapping[str, float]]:
        """There is no cost unless every scenario has one."""
        costs, named = zip(*self._of_each(lambda cost: cost.evaluate(coefficients)), strict=True)
        if not all(named):
            return math.inf, {}
        measures = {name: root_mean_square(each[name] for each in named) for name in named[0]}
        measures["mixing_index"] = mixing_index(measures["measure"], self._unmixed)
        return fmean(costs), measures

    def derivative(self, coefficients: Array) -> Array:
        return np.mean(self._of_each(lambda cost: cost.derivative(coefficients)), axis=0)

    def gradient(self, coefficients: Array) -> Array:
        return riesz(self.gram, self.derivative(coefficients))

    def guess(self) -> Guess:
        return guess_of_all(self._of_each(PaperCost.guess))

    def start_from(self, guess: Guess) -> None:
        for index, cost in self._own.items():
            own = (name for name in guess if name.startswith(f"{index}/"))
            cost.start_from({name.partition("/")[2]: guess[name] for name in own})

    def slope(self, coefficients: Array, direction: Array) -> float | None:
        slopes = self._of_each(lambda cost: cost.slope(coefficients, direction))
        return None if None in slopes else fmean(each or 0.0 for each in slopes)

    def curvature(self, coefficients: Array, direction: Array) -> float:
        return fmean(self._of_each(lambda cost: cost.curvature(coefficients, direction)))

    def warnings(self, coefficients: Array) -> list[str]:
        """May raise `NoCost`."""
        found = self._of_each(lambda cost: cost.warnings(coefficients))
        return list(dict.fromkeys(warning for each in found for warning in each))

    def _of_each(self, task: Callable[[PaperCost], _Found]) -> list[_Found]:
        """It keeps the counts of the work up to date too."""
        own: dict[int, tuple[_Found | NoCost | NoGradient, int, int]] = {}
        with stopping_together(self._group):
            for index, cost in self._own.items():
                try:
                    own[index] = task(cost), cost.solves, cost.work
                except (NoCost, NoGradient) as failure:
                    own[index] = failure.with_traceback(None), cost.solves, cost.work
        hands = self._group.allgather({} if self._team.rank else own)
        by_index = {index: each for hand in hands for index, each in hand.items()}
        found, solves, work = zip(*(by_index[n] for n in range(self._count)), strict=True)
        self.solves, self.work = sum(solves), sum(work)
        for each in (each for each in found if isinstance(each, NoCost | NoGradient)):
            raise each
        return list(found)


Cost = PaperCost | MeanCost


def mean_of(factories: Sequence[Factory]) -> Callable[[MPI.Intracomm], Cost]:
    """Makes the cost of all these scenarios on a group."""
    return factories[0] if len(factories) == 1 else partial(MeanCost, factories)
