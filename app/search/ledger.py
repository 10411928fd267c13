"""The relay's bookkeeping: which runs a round holds, which are finished, and which is best."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from stokesmix.search.records import SIFTING, Run


@dataclass(frozen=True)
class Stage:
    """The settings of one round."""

    tolerance: float
    """A run has converged once ‖DJ‖ / (`cost_scale` + J) is no larger."""
    max_iterations: int
    max_ranks: int
    """The most ranks that one run can use well."""
    keep: int = 1
    """The most runs that go on to the next round."""
    abandon_after: int = 0
    """The iterations that every run gets before it may be found hopeless. 0 stands for all."""
    cost_scale: float = 1.0
    sizes: tuple[float, ...] = (1.0,)
    """Of each coefficient, or of all: what counts as 1 where the ends of runs are compared."""
    blends: int = 0
    """The runs that it adds, each from a blend of those that were relayed to it."""
    retries_first: bool = False
    """Whether it adds a run from the first start, which the earlier rounds may have spoilt."""
    judge: int | None = None
    """The round whose objective ranks its runs, if not its own."""
    drafts: int = 1
    """How many blends are drawn for each that goes past the iteration `SIFTING`."""
    grafts: int = 0
    """How many are tried for each blend. The best join the drafts."""
    least_first_step: float = 1.0
    """Of L-BFGS, while it knows no curvature."""

    @property
    def has_drafts(self) -> bool:
        return self.blends > 0 and self.drafts > 1


class Ledger:
    """The present state of every run, in order of round, start and method."""

    def __init__(self, stages: Sequence[Stage], stored: Iterable[Run] = ()) -> None:
        self._stages = stages
        self._runs = {
            run.key: _reopened(run, stages[run.round]) for run in stored if run.round < len(stages)
        }

    @property
    def runs(self) -> tuple[Run, ...]:
        return tuple(sorted(self._runs.values(), key=lambda run: run.round))

    def round(self, index: int) -> list[Run]:
        return [run for run in self._runs.values() if run.round == index]

    def update(self, runs: Iterable[Run]) -> None:
        self._runs.update((run.key, run) for run in runs)

    def open_round(self, index: int, entrants: Sequence[Run]) -> None:
        """Makes `entrants` the runs of a round, keeping the progress of those that it knows.

        If it held some other run, whatever later rounds made of that is void too. Drafts are
        compared as they begin, so a round that has them keeps all its progress or none.
        """
        stored = {run.key: run for run in self.round(index)}
        known = {
            entrant.key
            for entrant in entrants
            if entrant.key in stored and np.array_equal(stored[entrant.key].origin, entrant.origin)
        }
        if self._stages[index].has_drafts and len(known) < len(entrants):
            known = set()
        runs = [stored.pop(each.key) if each.key in known else each for each in entrants]
        self._runs = {
            key: run
            for key, run in self._runs.items()
            if run.round < index or (run.round > index and runs and not stored)
        }
        self.update(runs)


def best_run(runs: Iterable[Run]) -> Run | None:
    """The run of least cost in the last round that has an iterate; the first of them in a tie."""
    ranks = {run: (-run.round, run.latest.cost) for run in runs if run.latest is not None}
    return min(ranks, key=ranks.__getitem__, default=None)


def leading_run(runs: Sequence[Run]) -> Run | None:
    """The best of a search that is under way.

    A round counts only once all that were relayed to it have a cost. Until then its best may be a
    new start, which is far worse than they are.
    """
    keys = {run.key for run in runs}
    relayed = (run for run in runs if (run.round - 1, *run.key[1:]) in keys)
    unready = min((run.round for run in relayed if not (run.latest or run.finished)), default=inf)
    return best_run(run for run in runs if run.round < unready)


def _reopened(run: Run, stage: Stage) -> Run:
    """A stored run as it stands under the present settings: waiting, unless it is still done."""
    match run.status, run.latest:
        case "stalled", _:
            done = True
        case "converged", latest if latest is not None:
            done = latest.residual <= stage.tolerance
        case "max_iterations", latest if latest is not None:
            done = latest.iteration >= stage.max_iterations and latest.residual > stage.tolerance
        case "abandoned", _:
            done = 0 < stage.abandon_after <= run.iterations or run.iterations == SIFTING
        case _:
            done = False
    return run if done else replace(run, status="waiting")
