"""The whole search: every start with every method, then the best runs through the later rounds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count
from math import ceil, inf

import numpy as np
from mpi4py import MPI

from stokesmix.common import Array
from stokesmix.parallel import on_any_rank, quiet_barrier
from stokesmix.search.groups.one_round import ObjectiveFactory, Task, run_round
from stokesmix.search.ledger import Ledger, Stage, best_run
from stokesmix.search.methods.protocol import Method
from stokesmix.search.records import SIFTING, Run
from stokesmix.search.selection.blends import SPACINGS, Blender
from stokesmix.search.selection.grafts import Grafts
from stokesmix.search.selection.reviews import abandoned, next_review, sifted_out
from stokesmix.search.selection.survivors import SAME_MINIMUM, survivors
from stokesmix.search.selection.symmetries import NO_SYMMETRIES, Symmetries
from stokesmix.search.tao_solver import check_options

__all__ = ["ObjectiveFactory", "Outcome", "Stage", "search"]

_GRAFTED = 1 / 3  # of a round's blends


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
    rounds: Sequence[Stage],
    starts: Sequence[Array],
    methods: Mapping[str, Method],
    prepare: Callable[[int], ObjectiveFactory],
    observe: Callable[[tuple[Run, ...], Sequence[Run]], None],
    should_stop: Callable[[], bool],
    runs: Sequence[Run] = (),
    symmetries: Symmetries = NO_SYMMETRIES,
    blender: Blender | None = None,
    say: Callable[[str], None] = lambda text: None,
) -> Outcome:
    """Runs the relay. Collective: all ranks give the same values and get the same outcome.

    Args:
        prepare: Called on all ranks with the index of each round that has work left. It returns
            the function that makes a group's objective from the group's communicator.
        observe: Called on rank 0 with the state of all runs and with the snapshots that have come
            since the last call: of a run as it starts, at each new iterate and as it finishes.
        should_stop: A local flag. Once it is true on any rank, every group stops before its next
            evaluation.
        runs: The runs of an earlier search, to go on from.
        symmetries: Of runs that they map onto each other, only one is relayed.
        blender: For the rounds that have blends. They are numbered on from the starts.
        say: Called on all ranks with news of work that belongs to no run.
    """
    check_options()
    ledger = Ledger(rounds, runs)

    def record(updated: Sequence[Run]) -> None:
        ledger.update(updated)
        observe(ledger.runs, updated)

    entrants = [
        Run(0, number, name, np.array(start, dtype=np.float64))
        for number, start in enumerate(starts)
        for name in methods
    ]
    stopping, numbers = False, count(len(starts))
    prepared = cache(prepare)
    for index, stage in enumerate(rounds):
        relayed, drawn = len(entrants), stage.blends * stage.drafts if index else 0
        if blender and entrants:
            grafts = Grafts(blender, tuple(entrants), ledger.round(0))
            past = [run for run in ledger.runs if run.round < index]
            entrants += blender.new_blends(drawn, numbers, entrants, past)
            if tried := [next(numbers) for _ in range(stage.blends * stage.grafts if index else 0)]:
                chosen: list[Run] | None = grafts.kept_in(ledger.round(index), tried)
                if not chosen:
                    say(f"Trying {len(tried)} grafts for round {index + 1}")
                    most, others = ceil(_GRAFTED * stage.blends), [*past, *entrants]
                    chosen = grafts.best(comm, tried, most, prepared(0), should_stop, others)
                if chosen is None:
                    return Outcome(ledger.runs, stopped=True)
                entrants += chosen
        drafts = slice(relayed, len(entrants))
        if stage.retries_first:
            first = np.array(starts[0], dtype=np.float64)
            entrants.append(Run(index, next(numbers), next(iter(methods)), first))
        ledger.open_round(index, entrants)
        factory, review = None, 0.0
        while _has_work(ledger, index) and not stopping:
            review = next_review(ledger.round(index), stage, after=review)
            if _has_work(ledger, index, review):
                quiet_barrier(comm)
                if stopping := on_any_rank(comm, should_stop()):
                    break
                factory = factory or prepare(index)
                judge = None if stage.judge is None else prepared(stage.judge)
                task = Task(stage, methods, factory, judge, review)
                stopping = run_round(comm, task, ledger.round(index), record, should_stop)
            if comm.rank == 0 and not _has_work(ledger, index, review):
                own = ledger.round(index)
                sifted = sifted_out(own[drafts], stage) if review == SIFTING else []
                if hopeless := sifted or abandoned(own, stage, symmetries):
                    record(hopeless)
            ledger.update(comm.bcast(ledger.round(index)))
        if _has_work(ledger, index):
            return Outcome(ledger.runs, stopped=True)
        is_blended = any(following.blends for following in rounds[index + 1 : index + 2])
        spacings = SPACINGS if is_blended else (SAME_MINIMUM,)
        entrants = survivors(ledger.round(index), stage.keep, symmetries, stage.sizes, spacings)
    return Outcome(ledger.runs, stopped=False)


def _has_work(ledger: Ledger, index: int, before: float = inf) -> bool:
    return any(run.goes_on(before) for run in ledger.round(index))
