"""The search: successive halving over a population of runs, with local descent in each round.

    for each round:
        runs = the survivors of the round before + the best candidates of the proposers
        each run descends on the round's level, for its number of iterations
        survivors = the best runs that ended in different minima

The paper's relay is the same loop with random starts and one survivor.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import inf

from mpi4py import MPI

from stokesmix.parallel import on_any_rank, quiet_barrier, unbounded
from stokesmix.problem.design import Design
from stokesmix.problem.plan import Plan
from stokesmix.search.abandonment import abandoned, next_review
from stokesmix.search.entrants import first_entrants, later_entrants
from stokesmix.search.groups.one_round import Task, run_round
from stokesmix.search.ledger import Ledger, best_run
from stokesmix.search.methods.choice import methods_of
from stokesmix.search.protocol import Objectives
from stokesmix.search.records import Run
from stokesmix.search.tao_solver import check_options
from stokesmix.stopping import Stopped, heeding

Observer = Callable[[tuple[Run, ...], Sequence[Run]], None]
"""Gets the state of all runs, and the snapshots that have come since its last call."""


@dataclass(frozen=True, eq=False)
class Outcome:
    runs: tuple[Run, ...]
    stopped: bool
    """Whether a request to stop left work undone."""

    @property
    def best(self) -> Run | None:
        return best_run(self.runs)


def search(
    comm: MPI.Intracomm,
    plan: Plan,
    design: Design,
    objectives: Objectives,
    observe: Observer = lambda runs, updated: None,
    should_stop: Callable[[], bool] = bool,
    runs: Sequence[Run] = (),
) -> Outcome:
    """Collective: all ranks give the same values and get the same outcome.

    Args:
        observe: Called on rank 0 as a run starts, at each new iterate and as it finishes.
        should_stop: A local flag. Once it is true on any rank, every group stops before its next
            evaluation.
        runs: Those of an earlier search, to go on from. A round that has begun keeps its runs.
    """
    check_options()
    ledger = Ledger(plan, design, runs)
    for index in range(len(plan.rounds)):
        if not ledger.round(index):
            try:
                with heeding(should_stop):
                    if index == 0:
                        ledger.update(first_entrants(comm, plan, design, objectives))
                    else:
                        ledger.update(later_entrants(comm, plan, design, objectives, ledger, index))
            except Stopped:
                return Outcome(ledger.runs, stopped=True)
        with heeding(None):  # Its runs stop between two evaluations, all ranks of a group at once.
            _descend(comm, plan, design, objectives, ledger, index, observe, should_stop)
        if _has_work(ledger.round(index)):
            return Outcome(ledger.runs, stopped=True)
    return Outcome(ledger.runs, stopped=False)


def _descend(
    comm: MPI.Intracomm,
    plan: Plan,
    design: Design,
    objectives: Objectives,
    ledger: Ledger,
    index: int,
    observe: Observer,
    should_stop: Callable[[], bool],
) -> None:
    """Takes the runs of a round to their ends, unless it is stopped."""
    round_, methods = plan.rounds[index], methods_of(plan, design)

    def record(updated: Sequence[Run]) -> None:
        ledger.update(updated)
        observe(ledger.runs, updated)

    def with_its_memory(run: Run) -> Run:
        before = ledger.before(run)
        if run.latest or not (methods[run.method].inherits and before and before.latest):
            return run
        return replace(run, inherited=before.latest.memory)

    task, review, stopping = None, 0.0, False
    while _has_work(ledger.round(index)) and not stopping:
        review = next_review(ledger.round(index), round_, plan.abandon_after, after=review)
        if _has_work(ledger.round(index), before=review):
            quiet_barrier(comm)
            if on_any_rank(comm, should_stop()):
                return
            task = task or Task(
                round_,
                methods,
                objectives.of_round(index),
                objectives.most_ranks(index),
                objectives.residual_floor(),
            )
            own = list(map(with_its_memory, ledger.round(index)))
            stopping = run_round(comm, replace(task, pause_at=review), own, record, should_stop)
        is_review = comm.rank == 0 and not _has_work(ledger.round(index), before=review)
        if is_review and (hopeless := abandoned(ledger.round(index), round_, design)):
            record(hopeless)
        ledger.update(unbounded(comm).bcast(ledger.round(index)))


def _has_work(runs: Sequence[Run], before: float = inf) -> bool:
    return any(run.goes_on(before) for run in runs)
