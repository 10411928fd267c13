"""What an evaluation costs in time."""

from dataclasses import dataclass
from time import perf_counter

from stokesmix.common import Array
from stokesmix.objective.cost import Evaluation
from stokesmix.objective.reduced_cost import ReducedCost


@dataclass(frozen=True)
class Work:
    dofs: int
    stages: int
    forward_seconds: float
    gradient_seconds: float | None
    """Of cost and gradient together."""
    transport_solves: int


def timed_evaluation(
    objective: ReducedCost, coefficients: Array, *, with_gradient: bool
) -> tuple[Evaluation, Array | None, Work]:
    """The cost and perhaps its gradient, with the wall time that they took."""
    cost, solves = objective.cost, objective.solves
    objective.forget()
    objective.expects_a_derivative = with_gradient
    cost.comm.Barrier()
    began = perf_counter()
    evaluation = objective.at(coefficients)
    forward_seconds = perf_counter() - began
    gradient = objective.gradient(coefficients) if with_gradient else None
    gradient_seconds = perf_counter() - began if with_gradient else None
    dofs, stages = cost.transport.unknowns, evaluation.trajectory.schedule.stages
    work = Work(dofs, stages, forward_seconds, gradient_seconds, objective.solves - solves)
    return evaluation, gradient, work
