"""The objective of each round of a search."""

from collections.abc import Sequence
from dataclasses import replace

from mpi4py import MPI

from stokesmix.case import Round
from stokesmix.forecast.rank_counts import unknowns
from stokesmix.objective.reduced_cost import ReducedCost
from stokesmix.search.relay import ObjectiveFactory
from stokesmix.workflow.steps.prepare_rounds import Problems

_SMALL = 15_000  # unknowns
_MOST_KEPT = 2  # A round's own and its judge's. Each may hold the memory of a trajectory.


class Objectives:
    """A rank keeps the small ones that it has alone, since making one takes as long as a run."""

    def __init__(self, problems: Problems, rounds: Sequence[Round]) -> None:
        self._problems, self._rounds = problems, rounds
        self._kept: dict[Round, ReducedCost] = {}
        """From the one that was used longest ago."""

    def __call__(self, index: int) -> ObjectiveFactory:
        """Collective."""
        round_ = self._rounds[index]
        problem = self._problems.prepare(round_)
        size = unknowns(problem.triangulation.cells, round_.degree)
        if size > _SMALL or round_.has_inertia:  # That would keep the tape of its flow.
            self._kept.clear()
            return problem.objective_on
        key = replace(round_, tolerance=0, max_iterations=0, keep=1, blends=0)

        def objective_on(group: MPI.Intracomm) -> ReducedCost:
            if group.size > 1:  # Its communicator will not last.
                return problem.objective_on(group)
            kept = self._kept.pop(key, None)
            self._kept = dict(list(self._kept.items())[1 - _MOST_KEPT :])
            self._kept[key] = kept = kept or problem.objective_on(MPI.COMM_SELF)
            kept.forget()  # Else a run's count of solves would depend on the one before.
            return kept

        return objective_on
