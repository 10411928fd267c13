"""What an evaluation costs in time."""

from dataclasses import dataclass
from time import perf_counter

from app.common import Array
from app.objective.cost import Evaluation, MixingCost


@dataclass(frozen=True)
class Work:
    dofs: int
    stages: int
    forward_seconds: float
    gradient_seconds: float | None
    """Of cost and gradient together."""


def timed_evaluation(
    cost: MixingCost, coefficients: Array, *, with_gradient: bool
) -> tuple[Evaluation, Array | None, Work]:
    """The cost and perhaps its gradient, with the wall time that they took."""
    cost.comm.Barrier()
    began = perf_counter()
    evaluation = cost.evaluate(coefficients)
    forward_seconds = perf_counter() - began
    gradient = cost.gradient(evaluation) if with_gradient else None
    gradient_seconds = perf_counter() - began if with_gradient else None
    dofs, stages = cost.transport.space.dim(), evaluation.trajectory.schedule.stages
    return evaluation, gradient, Work(dofs, stages, forward_seconds, gradient_seconds)
