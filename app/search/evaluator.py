"""The objective as a solver sees it: over Vecs, through TAO, counted and interruptible."""

from collections.abc import Callable, Mapping
from math import inf, isfinite, nan
from typing import TypedDict

from petsc4py import PETSc

from stokesmix.common import Guess, NoGradient
from stokesmix.search.protocol import Objective
from stokesmix.search.records import Iterate
from stokesmix.search.vector_space import Space


class StopRequested(Exception):
    """Raised on all ranks of a group in place of an evaluation."""


class Counts(TypedDict):
    cost_evaluations: int
    gradient_evaluations: int
    solves: int
    work: int


class Evaluator:
    """Gives an objective to TAO, and calls it from there so that TAO's counts and log are right."""

    def __init__(
        self, tao: PETSc.TAO, space: Space, objective: Objective, should_stop: Callable[[], bool]
    ) -> None:
        self.cost_evaluations = 0
        self.gradient_evaluations = 0
        self._other_solves, self._other_work = objective.solves, objective.work
        self._tao = tao
        self._space = space
        self.objective = objective
        self._should_stop = should_stop
        self._measures: Mapping[str, float] = {}
        tao.setObjective(self._cost_callback)
        tao.setGradient(self._derivative_callback, space.vector())

    @property
    def counts(self) -> Counts:
        return Counts(
            cost_evaluations=self.cost_evaluations,
            gradient_evaluations=self.gradient_evaluations,
            solves=self.objective.solves - self._other_solves,
            work=self.objective.work - self._other_work,
        )

    def count_on_from(self, iterate: Iterate) -> None:
        self.cost_evaluations = iterate.cost_evaluations
        self.gradient_evaluations = iterate.gradient_evaluations
        self._other_solves = self.objective.solves - iterate.solves
        self._other_work = self.objective.work - iterate.work

    def cost(self, point: PETSc.Vec) -> tuple[float, Mapping[str, float]]:
        """The cost, infinite for NaN too, and the objective's measures."""
        self.stop_if_asked()
        self.cost_evaluations += 1
        cost = self._tao.computeObjective(point)
        return (cost if isfinite(cost) else inf), self._measures

    def gradient(self, point: PETSc.Vec) -> PETSc.Vec:
        self.stop_if_asked()
        self.gradient_evaluations += 1
        derivative = self._space.vector()
        self._tao.computeGradient(point, derivative)
        return self._space.riesz(derivative)

    def stop_if_asked(self) -> None:
        if self._should_stop():
            raise StopRequested

    def _cost_callback(self, tao: PETSc.TAO, point: PETSc.Vec) -> float:
        cost, measures = self.objective.evaluate(self._space.values(point))
        self._measures = dict(measures)
        return cost

    def _derivative_callback(self, tao: PETSc.TAO, point: PETSc.Vec, result: PETSc.Vec) -> None:
        try:
            self._space.assign(result, self.objective.derivative(self._space.values(point)))
        except NoGradient:
            result.set(nan)


class Sample:
    """A point with its cost. Its gradient is computed when first needed."""

    def __init__(
        self,
        evaluator: Evaluator,
        point: PETSc.Vec,
        cost: float,
        measures: Mapping[str, float],
        gradient: PETSc.Vec | None = None,
    ) -> None:
        self.point = point
        self.cost = cost
        self.measures = measures
        self._evaluator = evaluator
        self._gradient = gradient
        self.guess: Guess = {}
        """Known with the gradient."""

    @property
    def gradient(self) -> PETSc.Vec:
        if self._gradient is None:
            self._gradient = self._evaluator.gradient(self.point)
            self.guess = self._evaluator.objective.guess()
        return self._gradient
