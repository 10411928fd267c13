"""The cost of a case with no job round it: no folder, no search and no verification."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from mpi4py import MPI

from stokesmix.case import Case, Round
from stokesmix.common import Array, InputError
from stokesmix.domain.meshing import triangulation_of
from stokesmix.forecast.likely_control import strong_control
from stokesmix.forecast.scales import scales_of
from stokesmix.objective.effort import bounded_amplitudes
from stokesmix.objective.problem import Problem
from stokesmix.parallel import from_root
from stokesmix.workflow.steps.right_flow import is_left_open, right_flow

_FEWEST_CELLS_PER_RANK = 8
_ROOM = 2  # that it leaves beyond a control that has passed its reach
_ROUNDING = 0.01  # by which an optimiser or a difference may step over a bound


class BareObjective:
    """On the mesh of one round, with the case's own weight and in double precision. Collective.

    Its flow and its buffers suit the case's bounds and its own control. They are chosen anew for a
    control that asks more of a mode.
    """

    def __init__(self, case: Case, index: int, comm: MPI.Intracomm) -> None:
        if index not in range(-len(case.rounds), len(case.rounds)):
            raise InputError(f"There is no round {index}: the case has {len(case.rounds)}, from 0.")
        self._round = round_ = replace(case.rounds[index], weight_factor=1, precision="double")
        mesh = from_root(comm, lambda: triangulation_of(round_))
        if comm.size > max(1, mesh.cells // _FEWEST_CELLS_PER_RANK):
            raise InputError(f"{mesh.cells} cells are too few for {comm.size} ranks. Use fewer.")

        @lru_cache(maxsize=2)
        def prepare(round_: Round) -> Problem:
            return Problem.solved(case, round_, mesh, comm)

        self._case, self._comm, self._prepare = case, comm, prepare
        self._reach, control = bounded_amplitudes(case), case.control.array()
        if control is not None:
            self._reach = np.maximum(self._reach, np.abs(control).max(axis=1))
        if is_left_open(case, round_):
            self._suiting(from_root(comm, lambda: strong_control(case, scales_of(case))))
        self._problem = self._suiting(control)
        self.reduced = self._problem.objective_on(comm)

    def cover(self, control: Array) -> None:
        """Makes `reduced` suit a control, which is by mode and segment."""
        if np.any((asked := np.abs(control).max(axis=1)) > self._reach * (1 + _ROUNDING)):
            self._reach = np.maximum(self._reach, _ROOM * asked)
            before, after = self._problem, self._suiting(control)
            after = replace(after, buffers=before.buffers).covering(None, self._reach, self._comm)
            if (after.round, after.buffers) != (before.round, before.buffers):
                self._problem, self.reduced = after, after.objective_on(self._comm)

    def _suiting(self, control: Array | None) -> Problem:
        if control is not None:
            flow = right_flow(self._case, self._round, control, self._prepare, self._comm)
            self._round = flow.or_refused()
        return self._prepare(self._round)
