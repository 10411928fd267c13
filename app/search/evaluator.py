"""The objective as a solver sees it: over Vecs, through TAO, counted and interruptible."""

from collections.abc import Callable, Mapping
from math import inf, isfinite
from typing import TypedDict

from petsc4py import PETSc

from stokesmix.search.protocol import Objective
from stokesmix.search.records import Iterate
from stokesmix.search.vector_space import Space


class StopRequested(Exception):
    """Raised on all ranks of a group in place of an evaluation."""


class Counts(TypedDict):
    cost_evaluations: int
    gradient_evaluations: int
    solves: int


class Evaluator:
    """Gives an objective to TAO, and calls it from there so that TAO's counts and log are right."""

    def __init__(
        self, tao: PETSc.TAO, space: Space, objective: Objective, should_stop: Callable[[], bool]
    ) -> None:
        self.cost_evaluations = 0
        self.gradient_evaluations = 0
        self._other_solves = objective.solves
        self._tao = tao
        self._space = space
        self._objective = objective
        self._should_stop = should_stop
        self._measures: Mapping[str, float] = {}
        tao.setObjective(self._cost_callback)
        tao.setGradient(self._derivative_callback, space.vector())

    @property
    def counts(self) -> Counts:
        solves = self._objective.solves - self._other_solves
        return Counts(
            cost_evaluations=self.cost_evaluations,
            gradient_evaluations=self.gradient_evaluations,
            solves=solves,
        )

    def count_on_from(self, iterate: Iterate) -> None:
        self.cost_evaluations = iterate.cost_evaluations
        self.gradient_evaluations = iterate.gradient_evaluations
        self._other_solves = self._objective.solves - iterate.solves

    def cost(self, point: PETSc.Vec) -> tuple[float, Mapping[str, float]]:
        """The cost, infinite for NaN too, and the objective's measures."""
        self._stop_if_asked()
        self.cost_evaluations += 1
        cost = self._tao.computeObjective(point)
        return (cost if isfinite(cost) else inf), self._measures

    def gradient(self, point: PETSc.Vec) -> PETSc.Vec:
        self._stop_if_asked()
        self.gradient_evaluations += 1
        derivative = self._space.vector()
        self._tao.computeGradient(point, derivative)
        return self._space.riesz(derivative)

    def slope(self, point: PETSc.Vec, direction: PETSc.Vec) -> float | None:
        return self._objective.slope(self._space.values(point), self._space.values(direction))

    def curvature(self, point: PETSc.Vec, direction: PETSc.Vec) -> float:
        self._stop_if_asked()
        return self._objective.curvature(self._space.values(point), self._space.values(direction))

    def _stop_if_asked(self) -> None:
        if self._should_stop():
            raise StopRequested

    def _cost_callback(self, tao: PETSc.TAO, point: PETSc.Vec) -> float:
        cost, measures = self._objective.evaluate(self._space.values(point))
        self._measures = dict(measures)
        return cost

    def _derivative_callback(self, tao: PETSc.TAO, point: PETSc.Vec, result: PETSc.Vec) -> None:
        self._space.assign(result, self._objective.derivative(self._space.values(point)))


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

    @property
    def gradient(self) -> PETSc.Vec:
        if self._gradient is None:
            self._gradient = self._evaluator.gradient(self.point)
        return self._gradient


class Ray:
    """The `Line` from a sample along a direction, with steps measured in the space's norm."""

    def __init__(
        self, evaluator: Evaluator, space: Space, origin: Sample, direction: PETSc.Vec
    ) -> None:
        self._evaluator = evaluator
        self._space = space
        self._unit = space.vector()
        self._unit.axpy(1 / space.norm(direction), direction)
        self._samples = {0.0: origin}
        self._slopes: dict[float, float] = {}

    def sample(self, step: float) -> Sample:
        if step not in self._samples:
            point = self._space.vector()
            point.waxpy(step, self._unit, self._samples[0.0].point)
            self._samples[step] = Sample(self._evaluator, point, *self._evaluator.cost(point))
        return self._samples[step]

    def cost(self, step: float) -> float:
        return self.sample(step).cost

    def slope(self, step: float) -> float:
        if step not in self._slopes:
            sample = self.sample(step)
            slope = self._evaluator.slope(sample.point, self._unit) if step else None
            if slope is None:
                slope = self._space.inner(sample.gradient, self._unit)
            self._slopes[step] = slope
        return self._slopes[step]

    def curvature(self) -> float:
        return self._evaluator.curvature(self._samples[0.0].point, self._unit)
