"""The one place that picks the proposers."""

from collections.abc import Sequence

from mpi4py import MPI

from stokesmix.problem.design import Design
from stokesmix.problem.plan import Plan
from stokesmix.search.proposers.beam import BeamStarts
from stokesmix.search.proposers.offspring import Offspring
from stokesmix.search.proposers.protocol import Proposer
from stokesmix.search.proposers.random_starts import HeldStarts, RandomStarts
from stokesmix.search.proposers.waves import Waves
from stokesmix.search.protocol import Objectives
from stokesmix.search.records import Run


def proposers_of_starts(
    comm: MPI.Intracomm, plan: Plan, design: Design, objectives: Objectives
) -> list[Proposer]:
    """With nothing to screen, the starts are the paper's."""
    spreads, seed = plan.spreads(design), plan.seed
    proposers: list[Proposer] = [RandomStarts(design, spreads, seed, int(plan.given is not None))]
    if plan.candidates > 1:
        proposers += [HeldStarts(design, spreads, seed), Waves(design, spreads, seed)]
    if plan.beam:
        proposers.append(
            BeamStarts(design, spreads, seed, plan.beam, objectives.reduced_model, comm)
        )
    return proposers[::-1]


def proposers_of_offspring(plan: Plan, design: Design, parents: Sequence[Run]) -> list[Proposer]:
    return [Offspring(design, parents, plan.seed)]
