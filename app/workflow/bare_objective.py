"""The cost of a case with no job round it: no folder, no search and no verification."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from mpi4py import MPI

from stokesmix.case import Case
from stokesmix.case.variants import problem_in_scenario, scenarios_of
from stokesmix.common import Array, InputError, refused
from stokesmix.domain.meshing import triangulation_of
from stokesmix.flow.scales import scales_of
from stokesmix.objective.discrete_problem import DiscreteProblem
from stokesmix.objective.scenario_mean import Cost, mean_of
from stokesmix.parallel import from_root
from stokesmix.problem.discretisation import Discretisation
from stokesmix.verification.fitted_mesh import lost_variance_factor
from stokesmix.workflow.solving.right_flow import right_flow

_FEWEST_CELLS_PER_RANK = 8
_ROOM = 2  # that it leaves beyond a control that has passed its reach
_ROUNDING = 0.01  # by which an optimiser or a difference may step over a bound


class BareObjective:
    """On the mesh of one round, with the case's own weight and in double precision. Collective."""

    def __init__(self, case: Case, index: int, comm: MPI.Intracomm) -> None:
        if index not in range(-len(case.rounds), len(case.rounds)):
            raise InputError(f"There is no round {index}: the case has {len(case.rounds)}, from 0.")
        self._comm, cases = comm, from_root(comm, lambda: scenarios_of(case))
        self._each = [_Scenario(case, each, index, comm) for each in cases]
        self._factors = [0.0] * len(cases)
        self.reduced = self._mean()

    def cover(self, control: Array) -> None:
        """Makes `reduced` suit a control, which is by mode and segment."""
        if sum(each.has_changed_for(control) for each in self._each):
            self.reduced = self._mean()

    def fit_to(self, control: Array) -> None:
        """From now on `reduced` has a correction that gives this control its traced cost."""
        self.cover(control)
        with refused("fitted_to: this control"):
            self._factors = [
                lost_variance_factor(each.discrete, control, self._comm) for each in self._each
            ]
        self.reduced = self._mean()

    def _mean(self) -> Cost:
        pairs = zip(self._each, self._factors, strict=True)
        fitted = (e.discrete.with_lost_variance(f) if f else e.discrete for e, f in pairs)
        return mean_of([each.objective_on for each in fitted])(self._comm)


class _Scenario:
    """Its flow and its buffers suit the case's bounds and its own control.

    They are chosen anew for a control that asks more of a mode.
    """

    def __init__(self, base: Case, case: Case, index: int, comm: MPI.Intracomm) -> None:
        self._level = level = replace(case.levels[index], precision="double")
        problem, control = problem_in_scenario(base, case), base.control.array()
        mesh = from_root(comm, lambda: triangulation_of(level))
        if comm.size > max(1, mesh.cells // _FEWEST_CELLS_PER_RANK):
            raise InputError(f"{mesh.cells} cells are too few for {comm.size} ranks. Use fewer.")

        @lru_cache(maxsize=2)
        def prepare(level: Discretisation) -> DiscreteProblem:
            return DiscreteProblem.solved(problem, level, mesh, comm, control)

        self._comm, self._prepare = comm, prepare
        self._reach = np.nan_to_num(problem.design.bounds, posinf=0)
        if control is not None:
            self._reach = np.maximum(self._reach, np.abs(control).max(axis=1))
        if level.flow is None:
            self._suiting(
                from_root(comm, lambda: scales_of(problem, case.levels[0]).strong_control())
            )
        self.discrete = self._suiting(control)

    def has_changed_for(self, control: Array) -> bool:
        """Whether `discrete` had to, to suit this control."""
        if np.all((asked := np.abs(control).max(axis=1)) <= self._reach * (1 + _ROUNDING)):
            return False
        self._reach = np.maximum(self._reach, _ROOM * asked)
        before, after = self.discrete, self._suiting(control)
        after = replace(after, buffers=before.buffers).covering(None, self._reach, self._comm)
        self.discrete = after
        return (after.level, after.buffers) != (before.level, before.buffers)

    def _suiting(self, control: Array | None) -> DiscreteProblem:
        if control is not None:
            flow = right_flow(self._level, control, self._prepare, self._comm)
            self._level = flow.or_refused()
        return self._prepare(self._level)
