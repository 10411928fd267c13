"""L-BFGS by TAO's `bqnls`, with bounds, in the inner product of the coefficients.

TAO does not give up its solver's state, so an iterate remembers the evaluations that led to it.
A restart plays them back, which costs nothing and brings the solver to the very same state.
"""

from collections import deque
from dataclasses import dataclass
from math import inf, isfinite, sqrt

import numpy as np
import petsctools
from petsc4py import PETSc

from stokesmix.common import Array
from stokesmix.search.constraints import Constraints
from stokesmix.search.evaluator import Sample, StopRequested
from stokesmix.search.records import Iterate
from stokesmix.search.walk import Memory, Walk, solve_or_raise

_PREFIX = "lbfgs_"
_OPTIONS = {
    "tao_bqnls_mat_lmvm_hist_size": 40,
    # The default scales each variable by itself, and so depends on the basis.
    "tao_bqnls_mat_lmvm_scale_type": "scalar",
    "tao_ls_max_funcs": 10,
}
_MOST_EVALUATIONS = 150  # After these the solver begins anew, which bounds what is remembered.
_FIRST_STEP = 0.03  # of the norm of the point


@dataclass(frozen=True, eq=False)
class QuasiNewton:
    bound: Array | float = inf

    @property
    def constraints(self) -> Constraints:
        return Constraints(self.bound)

    def advance(self, walk: Walk) -> bool:
        if walk.latest.memory:
            _Cycle(walk, self.bound, walk.latest.memory).run()
        # A cycle ends when it is full, when its line search fails, or when another build of PETSc
        # answers the playback with another path.
        while not walk.ended:
            before = walk.latest
            with walk.space.scope():
                memory = _beginning(before, walk.space.gram, walk.least_first_step)
                _Cycle(walk, self.bound, memory).run()
            if walk.latest is before:
                return False
        return True


def first_step(iterate: Iterate, gram: Array, least: float) -> float:
    """How far to try from an iterate, with no memory of the curvature."""
    point = iterate.coefficients
    usual = max(least, _FIRST_STEP * sqrt(point @ gram @ point))
    return min(usual, iterate.step_length or usual)


def _beginning(iterate: Iterate, gram: Array, least_first_step: float) -> Memory:
    return {
        "start": iterate.coefficients,
        "first_step": np.array([first_step(iterate, gram, least_first_step)]),
        "answers": np.append(iterate.cost, gram @ iterate.gradient)[None],
    }


class _Cycle:
    """One solve by TAO from the memory's `start`. Its `answers` are each a cost and derivatives."""

    def __init__(self, walk: Walk, bound: Array | float, memory: Memory) -> None:
        self._walk, self._space, self._bound = walk, walk.space, bound
        self._memory, self._answers = memory, list(memory["answers"])
        self._to_replay, self._replayed = deque(self._answers), len(self._answers)
        self._is_bounded = bool(np.isfinite(bound).any())
        self._to_y, self._to_x = walk.space.euclidean(keeping_boxes=self._is_bounded)
        self._limits = bound * np.diag(self._to_y)
        self._trials: list[Sample] = []
        """Those since the latest iterate that lower the cost."""
        self._stop: StopRequested | None = None

    def run(self) -> None:
        space = self._space
        tao = PETSc.TAO().create(space.comm)
        tao.setType(PETSc.TAO.Type.BQNLS)
        tao.setSolution(space.vector(self._to_y @ self._memory["start"]))
        tao.setObjectiveGradient(self._evaluate, space.vector())
        if self._is_bounded:
            limits = self._limits.clip(max=PETSc.INFINITY)
            tao.setVariableBounds(space.vector(-limits), space.vector(limits))
        tao.setMaximumIterations(_MOST_EVALUATIONS)
        tao.setTolerances(gatol=0.0, grtol=0.0, gttol=0.0)
        tao.setConvergenceTest(self._after_iteration)
        petsctools.OptionsManager(_OPTIONS, _PREFIX).set_from_options(tao)
        solve_or_raise(tao)
        tao.destroy()
        if self._stop:
            raise self._stop
        # At a kink or a jump the line search fails, although it may have found a lower cost.
        if self._trials:
            self._walk.accept(min(self._trials, key=lambda trial: trial.cost), {})

    def _evaluate(self, tao: PETSc.TAO, point: PETSc.Vec, result: PETSc.Vec) -> float:
        if self._to_replay:
            answer = self._to_replay.popleft()
        else:
            answer = self._answer(self._coefficients(point))
            self._answers.append(answer)

        # TAO's first step has the length 2 |f| / ‖∇f‖, and its thresholds are absolute. So it sees
        # the cost scaled to a slope of one at the start, and shifted to give the step that we want.
        first = self._answers[0]
        slope = float(np.linalg.norm(first[1:] @ self._to_x)) or 1.0
        self._space.assign(result, answer[1:] @ self._to_x / slope)
        # Ranks on different processors may round differently, and must not part ways.
        shifted = (answer[0] - first[0]) / slope + self._memory["first_step"][0] / 2
        return self._space.comm.bcast(float(shifted))

    def _answer(self, coefficients: Array) -> Array:
        walk = self._walk
        try:
            if not self._stop and isfinite((sample := walk.sample(coefficients)).cost):
                derivative = self._space.gram @ self._space.values(sample.gradient)
                if np.isfinite(derivative).all():
                    self._trials += [sample] if sample.cost < walk.latest.cost else []
                    return np.append(sample.cost, derivative)
        except StopRequested as stop:
            # Raised through TAO, it would leave PETSc's objects half way. The line search runs out.
            self._stop = stop
        # An infinite value would end the line search. This mirror image makes it halve its step.
        return np.append(walk.latest.cost, -self._space.gram @ walk.latest.gradient)

    def _after_iteration(self, tao: PETSc.TAO) -> None:
        if not self._to_replay and not self._goes_on(self._coefficients(tao.getSolution())):
            tao.setConvergedReason(PETSc.TAO.ConvergedReason.CONVERGED_USER)

    def _goes_on(self, here: Array) -> bool:
        """Makes TAO's new point the next iterate."""
        walk, values = self._walk, self._space.values
        if len(self._answers) == self._replayed:
            return self._replayed == 1 or np.array_equal(here, walk.latest.coefficients)
        trial = next((t for t in self._trials if np.array_equal(here, values(t.point))), None)
        if trial is None or self._stop:
            return False
        self._trials = []
        has_room = len(self._answers) < _MOST_EVALUATIONS
        memory = {**self._memory, "answers": np.array(self._answers)} if has_room else {}
        return walk.accept(trial, memory) and has_room and not walk.ended

    def _coefficients(self, point: PETSc.Vec) -> Array:
        y = self._space.values(point)
        inside = (self._to_x @ y).clip(-self._bound, self._bound)
        point = np.where(np.abs(y) < self._limits, inside, np.copysign(self._bound, y))
        return self._space.comm.bcast(point)
