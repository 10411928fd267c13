"""Starts from beam searches on a reduced model, which the ranks share out."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, sqrt

from mpi4py import MPI

from stokesmix.common import Array
from stokesmix.parallel import stopping_together
from stokesmix.problem.design import Design
from stokesmix.search.proposers.beam_search import BeamSearch
from stokesmix.search.proposers.protocol import STRONGER, Proposal, Proposer, generator
from stokesmix.search.protocol import ReducedModel

_SEARCHES = 2  # times the root of the number of proposals, as each takes far longer than a cost
_SEARCHES_PER_BATCH = 7  # that share their actions


@dataclass(frozen=True, eq=False)
class BeamStarts(Proposer):
    design: Design
    spreads: Array
    seed: int
    width: int
    model: Callable[[], ReducedModel]
    comm: MPI.Intracomm
    name = "beam"
    are_independent = False  # All lean to the minima that the model favours.

    def propose(self, count: int) -> list[Proposal]:
        comm, searches = self.comm, ceil(_SEARCHES * sqrt(count))
        beam = BeamSearch(self.model(), self.design, STRONGER * self.spreads, self.width)
        batches, own = ceil(searches / _SEARCHES_PER_BATCH), {}
        with stopping_together(comm):
            for batch in range(comm.rank, batches, comm.size):
                random = generator(self.seed, self.name, batch)
                own[batch] = beam.controls(ceil(searches / batches), random)
        found = {batch: each for hand in comm.allgather(own) for batch, each in hand.items()}
        return [Proposal(control) for batch in range(batches) for control in found[batch]]
