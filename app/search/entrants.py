"""The runs with which a round begins. All of it is collective."""

from itertools import count

from mpi4py import MPI

from stokesmix.problem.design import Design
from stokesmix.problem.plan import Plan
from stokesmix.search.ledger import Ledger
from stokesmix.search.proposers.choice import proposers_of_offspring, proposers_of_starts
from stokesmix.search.protocol import Objectives
from stokesmix.search.records import Run
from stokesmix.search.screening import Choice, Screening

_GIVEN = "given"


def first_entrants(
    comm: MPI.Intracomm, plan: Plan, design: Design, objectives: Objectives
) -> list[Run]:
    """Every start with every method."""
    starts = [] if plan.given is None else [Choice(plan.given, _GIVEN)]
    screening = Screening(comm, design, plan.candidates, lambda: objectives.of_round(0))
    proposers = proposers_of_starts(comm, plan, design, objectives)
    starts += screening.best(proposers, plan.starts - len(starts))
    # Starts count as one if a constraint has made them the same, or their proposer says so.
    kinds = [s.control.astype("f4").tobytes() if s.is_independent else s.proposer for s in starts]
    first_of = {kind: number for number, kind in reversed(list(enumerate(kinds)))}
    return [
        Run(
            0,
            number,
            method,
            start.control,
            proposer=start.proposer,
            ancestors=(first_of[kinds[number]],),
            screening_work=start.work // len(plan.methods),
        )
        for number, start in enumerate(starts)
        for method in plan.methods
    ]


def later_entrants(
    comm: MPI.Intracomm,
    plan: Plan,
    design: Design,
    objectives: Objectives,
    ledger: Ledger,
    index: int,
) -> list[Run]:
    """The survivors of the round before, and their offspring, which are numbered on."""
    if not (survivors := ledger.survivors(index - 1)):
        return []
    round_, numbers = plan.rounds[index], count(1 + max(run.start for run in ledger.runs))
    screening = Screening(comm, design, plan.candidates, lambda: objectives.of_round(index))
    proposers = proposers_of_offspring(plan, design, survivors)
    tried = [run.origin for run in ledger.runs]
    added = [
        Run(
            index,
            next(numbers),
            child.parents[0].method,
            child.control,
            proposer=child.proposer,
            ancestors=tuple(sorted({n for parent in child.parents for n in parent.ancestors})),
            screening_work=child.work,
        )
        for child in screening.best(proposers, round_.offspring, tried)
    ]
    # The coarse rounds may have spoilt it, and a plan never ends above what it was given.
    is_exact = round_.level.precision == "double" and round_.weight_factor == 1
    if plan.repeats_given and plan.given is not None and is_exact:
        number, method = next(numbers), plan.methods[0]
        added.append(Run(index, number, method, plan.given, proposer=_GIVEN, ancestors=(0,)))
    return [*survivors, *added]
