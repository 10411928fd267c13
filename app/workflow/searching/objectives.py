"""The objective of each round of a search."""

from collections.abc import Sequence
from dataclasses import replace

from mpi4py import MPI

from app.case import Round
from app.forecast.rank_counts import unknowns
from app.objective.reduced_cost import ReducedCost
from app.search.relay import ObjectiveFactory
from app.workflow.steps.prepare_rounds import Problems

_SMALL = 15_000  # unknowns


class Objectives:
    """A rank keeps the small ones that it has alone, since making one takes as long as a run."""

    def __init__(self, problems: Problems, rounds: Sequence[Round]) -> None:
        self._problems, self._rounds = problems, rounds
        self._kept: dict[Round, ReducedCost] = {}

    def __call__(self, index: int) -> ObjectiveFactory:
        """Collective."""
        round_ = self._rounds[index]
        for objective in self._kept.values():
            objective.forget()
        problem = self._problems.prepare(round_)
        size = unknowns(problem.triangulation.cells, round_.degree)
        if size > _SMALL or round_.has_inertia:  # That would keep the tape of its flow.
            return problem.objective_on
        key = replace(round_, tolerance=0, max_iterations=0, keep=1, blends=0)

        def objective_on(group: MPI.Intracomm) -> ReducedCost:
            if group.size > 1:  # Its communicator will not last.
                return problem.objective_on(group)
            if key not in self._kept:
                self._kept[key] = problem.objective_on(MPI.COMM_SELF)
            self._kept[key].forget()  # Else a run's count of solves would depend on the one before.
            return self._kept[key]

        return objective_on
