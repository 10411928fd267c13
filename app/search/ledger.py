"""The state of all runs: which a round holds, which go on from it, and which is best."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import inf

from stokesmix.common import Array
from stokesmix.problem.design import Design
from stokesmix.problem.plan import Plan, Round
from stokesmix.search.records import LAP, Run

SAME_MINIMUM = 0.1
"""Two controls count as one if their distance is at most this share of their length."""
PARENTS_APART = 0.25
"""Likewise for parents. Nearer ones would breed nothing new."""


class Ledger:
    """Its runs are in order of round, and within one in the order in which they entered it."""

    def __init__(self, plan: Plan, design: Design, stored: Iterable[Run] = ()) -> None:
        self._rounds, self._design = plan.rounds, design
        self._runs = {
            run.key: _reopened(run, plan.rounds[run.round], plan.abandon_after)
            for run in stored
            if run.round < len(plan.rounds)
        }

    @property
    def runs(self) -> tuple[Run, ...]:
        return tuple(sorted(self._runs.values(), key=lambda run: run.round))

    def round(self, index: int) -> list[Run]:
        return [run for run in self._runs.values() if run.round == index]

    def update(self, runs: Sequence[Run]) -> None:
        """A reopened round may end with other survivors. The later rounds are then void."""
        self._runs.update((run.key, run) for run in runs)
        for index in {run.round for run in runs if run.finished}:
            if self._has_other_survivors(index):
                self._runs = {key: run for key, run in self._runs.items() if run.round <= index}

    def survivors(self, index: int) -> list[Run]:
        """The best runs of a round that end in different minima, each as it enters the next."""
        breeds = any(following.offspring for following in self._rounds[index + 1 : index + 2])
        apart = PARENTS_APART if breeds else SAME_MINIMUM
        ends = best_distinct(self.round(index), self._rounds[index].keep, self._design, apart)
        return [
            Run(
                index + 1,
                run.start,
                run.method,
                run.latest.coefficients,
                proposer=run.proposer,
                ancestors=run.ancestors,
            )
            for run in ends
            if run.latest
        ]

    def before(self, run: Run) -> Run | None:
        """The same run in the round before, unless it began in its own."""
        return self._runs.get((run.round - 1, run.start, run.method))

    def _has_other_survivors(self, index: int) -> bool:
        following = self.round(index + 1)
        if not following or not all(run.finished for run in self.round(index)):
            return False
        relayed = {run.key: run.origin.tobytes() for run in following if self.before(run)}
        return relayed != {run.key: run.origin.tobytes() for run in self.survivors(index)}


def best_distinct(
    runs: Sequence[Run], count: int, design: Design, apart: float = SAME_MINIMUM
) -> list[Run]:
    """From the least cost, but for those that end near a better one. A tie goes to the earlier."""
    kept: list[Run] = []
    ends: list[Array] = []
    for run in sorted(runs, key=lambda run: run.cost):
        if run.latest and not design.is_near(run.latest.coefficients, ends, apart):
            kept.append(run)
            ends.append(run.latest.coefficients)
        if len(kept) == count:
            break
    return kept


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


def _reopened(run: Run, round_: Round, abandon_after: int) -> Run:
    """A stored run as it stands under the present settings: waiting, unless it is still done."""
    match run.status, run.latest:
        case "stalled", _:
            done = True
        case "converged", latest if latest is not None:
            done = latest.residual <= round_.tolerance
        case "max_iterations", latest if latest is not None:
            done = latest.iteration >= round_.max_iterations and latest.residual > round_.tolerance
        case "abandoned", _:
            done = 0 < abandon_after <= run.iterations or run.iterations % LAP > 0
        case _:
            done = False
    return run if done else replace(run, status="waiting")
