"""The cost along a line, as the paper's line searches see it."""

from typing import Protocol, cast

from petsc4py import PETSc

from stokesmix.common import Array
from stokesmix.search.active_run import ActiveRun
from stokesmix.search.evaluator import Sample


class LineObjective(Protocol):
    """What these methods ask of an objective, beyond its cost and gradient."""

    def slope(self, coefficients: Array, direction: Array) -> float | None:
        """The derivative along a direction, or None to have it taken from the gradient."""

    def curvature(self, coefficients: Array, direction: Array) -> float:
        """A positive estimate of the second derivative along a direction."""


class Ray:
    """The `Line` from a run's latest iterate, with steps measured in the space's norm."""

    def __init__(self, active: ActiveRun, direction: PETSc.Vec) -> None:
        space, latest = active.space, active.latest
        self._evaluator, self._space = active.evaluator, space
        self._objective = cast(LineObjective, active.evaluator.objective)
        self._unit = space.vector()
        self._unit.axpy(1 / space.norm(direction), direction)
        point, gradient = space.vector(latest.coefficients), space.vector(latest.gradient)
        self._samples = {
            0.0: Sample(self._evaluator, point, latest.cost, latest.measures, gradient)
        }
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
            slope = self._objective.slope(*self._line_at(step)) if step else None
            if slope is None:
                slope = self._space.inner(sample.gradient, self._unit)
            self._slopes[step] = slope
        return self._slopes[step]

    def curvature(self) -> float:
        self._evaluator.stop_if_asked()
        return self._objective.curvature(*self._line_at(0.0))

    def _line_at(self, step: float) -> tuple[Array, Array]:
        return self._space.values(self._samples[step].point), self._space.values(self._unit)
