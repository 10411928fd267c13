"""Picks the starts of runs among many candidates, by one cost each and no gradient."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, zip_longest
from math import ceil, inf

import numpy as np
from mpi4py import MPI

from stokesmix.common import Array
from stokesmix.parallel import in_group, unbounded
from stokesmix.problem.design import Design
from stokesmix.search.proposers.protocol import Proposer
from stokesmix.search.protocol import ObjectiveFactory
from stokesmix.search.records import Run
from stokesmix.stopping import heed

# As shares of a start's length. Each is tried in turn, until there are enough starts.
_APART = 0.35, 0.1, -1.0
_TRIED = 0.05  # Likewise, from where an earlier run began.


@dataclass(frozen=True, eq=False)
class Choice:
    control: Array
    proposer: str
    parents: Sequence[Run] = ()
    is_independent: bool = True
    cost: float = inf
    work: int = 0
    """Its share of that on all candidates."""


@dataclass(frozen=True, eq=False)
class Screening:
    comm: MPI.Intracomm
    design: Design
    candidates: int
    """For each start."""
    factory: Callable[[], ObjectiveFactory]

    def best(
        self, proposers: Sequence[Proposer], count: int, tried: Sequence[Array] = ()
    ) -> list[Choice]:
        """So many starts. Collective, and may raise `Stopped`.

        A low cost at the start does not tell which proposer leads furthest. So the proposers share
        half of the starts evenly, and only the others go to the cheapest candidates of all.
        """
        if not count:
            return []
        share = ceil(count * self.candidates / len(proposers))
        pool: list[Choice] = []
        for proposer in proposers:
            # The last makes up for those that had too few.
            asked = max(share, count - len(pool)) if proposer is proposers[-1] else share
            pool += [
                Choice(each.control, proposer.name, each.parents, proposer.are_independent)
                for each in proposer.propose(asked)
            ]
        if len(pool) > count:
            pool, work = self._ranked(pool)
            own = ([c for c in pool if c.proposer == each.name] for each in proposers)
            in_turns = filter(None, chain(*zip_longest(*own)))
            fair = self._distinct(list(in_turns), count // 2, [], tried)
            pool = [
                replace(c, work=work // count) for c in self._distinct(pool, count, fair, tried)
            ]
        # Ranks on different processors may round differently.
        return unbounded(self.comm).bcast(pool)

    def _ranked(self, pool: Sequence[Choice]) -> tuple[list[Choice], int]:
        """Within the constraints and from the least cost, and the work that this took.

        Each is evaluated on one rank, so that the order does not depend on how many there are.
        """
        comm, factory = self.comm, self.factory()
        own = pool[comm.rank :: comm.size]

        def costs_on(rank: MPI.Intracomm) -> tuple[list[tuple[Array, float]], int]:
            objective, found = factory(rank), []
            before = objective.work
            for each in own:
                heed()
                control = self.design.constraints.pulled_in(each.control, objective.gram)
                cost = objective.evaluate(control)[0]
                found.append((control, cost if cost < inf else inf))  # NaN would spoil the order.
            return found, objective.work - before

        hands = unbounded(comm).allgather(
            in_group(comm, comm.rank if own else None, costs_on) or ([], 0)
        )
        found = (hands[n % comm.size][0][n // comm.size] for n in range(len(pool)))
        ranked = (
            replace(each, control=control, cost=cost)
            for each, (control, cost) in zip(pool, found, strict=True)
        )
        return sorted(ranked, key=lambda each: each.cost), sum(work for _, work in hands)

    def _distinct(
        self, pool: Sequence[Choice], count: int, chosen: list[Choice], tried: Sequence[Array]
    ) -> list[Choice]:
        """`chosen`, filled up to `count` with the first of the pool that differ from them."""
        design, chosen, earlier = self.design, list(chosen), np.array(tried)
        for apart in _APART:
            for each in pool:
                if len(chosen) == count:
                    return chosen
                is_spare = each.cost == inf or design.is_near(each.control, earlier, _TRIED)
                if each in chosen or (is_spare and apart > 0):
                    continue
                if apart < 0 or not design.is_near(
                    each.control, [c.control for c in chosen], apart
                ):
                    chosen.append(each)
        return chosen
