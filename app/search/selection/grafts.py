"""Joins the beginnings of the first round's runs to the endings of the best runs.

A good beginning may lie in a run that ended badly, and is lost with it. Such a match is rare, but
its cost shows it at once. So thousands are tried, by one evaluation each, and a few are run.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from stokesmix.common import Array
from stokesmix.search.groups.one_round import ObjectiveFactory
from stokesmix.search.records import Run
from stokesmix.search.selection.blends import SPACINGS, Blender
from stokesmix.search.selection.ranking import by_cost


@dataclass(frozen=True, eq=False)
class Grafts:
    """Those of one round. Each depends on its number and the seed alone."""

    blender: Blender
    relayed: Sequence[Run]
    donors: Sequence[Run]
    """The runs of the first round."""

    def graft(self, number: int) -> Run:
        random, donor, parent = self._draw(number)
        segments, symmetries = self.blender.segments, self.blender.symmetries
        end = donor.latest.coefficients if donor.latest else donor.origin
        early, late = symmetries.any_image(end, random), parent.origin
        if symmetries.phases > 1:  # Else the parent would always lose its first segment.
            late = symmetries.any_image(late, random)
        is_early = np.arange(early.size) % segments < random.integers(1, segments)
        return Run(parent.round, number, parent.method, np.where(is_early, early, late))

    def parents(self, number: int) -> list[Run]:
        return list(self._draw(number)[1:])

    def kept_in(self, stored: Sequence[Run], numbers: Sequence[int]) -> list[Run]:
        """The choice of an earlier search. There is none if its parents were others."""
        wanted, origins = set(numbers), {run.key: run.origin for run in stored}
        grafts = [self.graft(run.start) for run in stored if run.start in wanted]
        known = (np.array_equal(origins.get(r.key, ()), r.origin) for r in (*self.relayed, *grafts))
        return grafts if all(known) else []

    def best(
        self,
        comm: MPI.Intracomm,
        numbers: Sequence[int],
        most: int,
        factory: ObjectiveFactory,
        should_stop: Callable[[], bool],
        others: Sequence[Run] = (),
    ) -> list[Run] | None:
        """Those of least cost that are new. None if it was stopped. Collective.

        `others` are all runs of the search so far, with this round's blends.
        """
        blender, distinct = self.blender, self._distinct(numbers)
        parents, tried = blender.beginnings(self.relayed), blender.beginnings(others)

        def if_new(number: int) -> Array | None:
            run = self.graft(number)
            return run.origin if blender.is_new(run, parents, SPACINGS[0]) else None

        ranked = by_cost(comm, distinct, if_new, blender.constraints, factory, should_stop)
        if ranked is None:
            return None
        chosen: list[Run] = []
        for number in ranked:
            if len(chosen) == most:
                break
            run, before = self.graft(number), blender.beginnings(chosen)
            if blender.is_new(run, before, SPACINGS[0]) and blender.is_new(run, tried):
                chosen.append(run)
        return chosen

    def _distinct(self, numbers: Sequence[int]) -> list[int]:
        """Of those that draw the same graft, the first."""
        first: dict[bytes, int] = {}
        for number in numbers:
            first.setdefault(self.graft(number).origin.tobytes(), number)
        return list(first.values())

    def _draw(self, number: int) -> tuple[np.random.Generator, Run, Run]:
        random = np.random.default_rng([self.blender.seed, number])
        donor, parent = (int(random.integers(len(runs))) for runs in (self.donors, self.relayed))
        return random, self.donors[donor], self.relayed[parent]
