"""New starts, bred from the best controls so far.

The good minima of a mixer share their parts: one may begin well and another end well. So offspring
lead to a better minimum far more often than random starts do.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from numpy.random import Generator

from stokesmix.problem.design import Design
from stokesmix.search.ledger import PARENTS_APART
from stokesmix.search.proposers.mutations import CROSSOVERS, MUTATIONS
from stokesmix.search.proposers.protocol import Proposal, Proposer, generator
from stokesmix.search.records import Run

_MOST_DRAWS = 8  # for one child


@dataclass(frozen=True, eq=False)
class Offspring(Proposer):
    design: Design
    parents: Sequence[Run]
    """From the best, each as it enters the round."""
    seed: int
    name = "offspring"

    def propose(self, count: int) -> list[Proposal]:
        random = generator(self.seed, self.name, self.parents[0].round)
        return [self._new_child(random) for _ in range(count)]

    def _new_child(self, random: Generator) -> Proposal:
        """One that is near a parent would only fall back to it, and is drawn again."""
        parents = [parent.origin for parent in self.parents]
        for _ in range(_MOST_DRAWS):
            child = self._child(random)
            if not self.design.is_near(child.control, parents, PARENTS_APART):
                break
        return child

    def _child(self, random: Generator) -> Proposal:
        """The better parents are drawn more often, and each as any of its images."""
        design, count, operators = self.design, len(self.parents), CROSSOVERS | MUTATIONS
        operator = list(operators)[
            random.choice(len(operators), p=_chances(list(operators.values())))
        ]
        chances = _chances([1 / (rank + count / 4) for rank in range(count)])
        drawn = random.choice(count, min(count, 1 + (operator in CROSSOVERS)), False, chances)
        parents = [self.parents[n] for n in drawn]
        one, other = (random.choice(design.images(parents[n].origin)) for n in (0, -1))
        child = operator(design.table(one), design.table(other), random)
        return Proposal(design.constraints.cut(child.ravel()), parents)


def _chances(shares: Sequence[float]) -> list[float]:
    total = sum(shares)
    return [share / total for share in shares]
