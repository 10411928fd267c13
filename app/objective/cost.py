"""The cost J(g) = ½ ‖θ(T)‖² + ½ γ ‖g‖², by the cascade control → flow → scalar → mix-norm."""

import math
from dataclasses import dataclass

import firedrake as fd
import numpy as np

from app.common import Array
from app.flow.models.velocity_basis import VelocityBasis
from app.objective.measures.mix_norm import MixNorm
from app.transport.continuous_adjoint import continuous_sensitivity
from app.transport.schedule import Schedule
from app.transport.solver import Trajectory, Transport


class TooManySteps(Exception):
    """The flow is so fast that its transport would pass the limit on time steps."""

    def __init__(self, steps: int, limit: int) -> None:
        super().__init__(f"needs {steps:.3g} time steps, and the limit is {limit:,}")


@dataclass(frozen=True, eq=False)
class Evaluation:
    coefficients: Array
    cost: float
    mix_norm: float
    g_norm: float
    trajectory: Trajectory


class MixingCost:
    """Collective on the mesh's ranks, which all get the same bits."""

    def __init__(
        self,
        basis: VelocityBasis,
        transport: Transport,
        initial_scalar: fd.Function,
        gram: Array,
        weight: float,
        max_steps: int,
    ) -> None:
        self.basis, self.transport, self.gram = basis, transport, gram
        self.mix_norm = MixNorm(transport.space)
        self._initial_scalar, self._weight, self._max_steps = initial_scalar, weight, max_steps
        self.comm = transport.space.mesh().comm

    def evaluate(self, coefficients: Array, schedule: Schedule | None = None) -> Evaluation:
        """The cost. It jumps slightly where a step count changes, unless `schedule` holds them."""
        coefficients = np.array(coefficients, dtype=float).ravel()
        stream_function = self.basis.stream_function(coefficients)
        schedule = schedule or self._schedule(stream_function)
        trajectory = self.transport.forward(self._initial_scalar, stream_function, schedule)
        mix_norm = self.mix_norm(self.transport.scalar(trajectory))
        g_norm = math.sqrt(coefficients @ self.gram @ coefficients)
        mix_norm, g_norm = self.comm.bcast((mix_norm, g_norm))
        if not math.isfinite(mix_norm):
            raise FloatingPointError("the transported scalar is not finite")
        cost = mix_norm**2 / 2 + self._weight * g_norm**2 / 2
        return Evaluation(coefficients, cost, mix_norm, g_norm, trajectory)

    def derivative(self, evaluation: Evaluation) -> Array:
        """The partial derivatives b of the discrete cost, by its exact adjoint."""
        trajectory, final = evaluation.trajectory, self.final_adjoint(evaluation)
        return self._by_coefficients(evaluation, self.transport.sensitivity(trajectory, final))

    def variational_derivative(self, evaluation: Evaluation) -> Array:
        """The partial derivatives b by the continuous adjoint."""
        sensitivity = continuous_sensitivity(
            self.transport, self.basis.times, evaluation.trajectory, self.final_adjoint(evaluation)
        )
        return self._by_coefficients(evaluation, sensitivity)

    def difference(self, evaluation: Evaluation, direction: Array, increment: float) -> float:
        """(J(g + δ d) − J(g)) / δ, with the time steps of g, as other ones would add a jump."""
        moved = evaluation.coefficients + increment * direction
        cost = self.evaluate(moved, evaluation.trajectory.schedule).cost
        return (cost - evaluation.cost) / increment

    def gradient(self, evaluation: Evaluation) -> Array:
        """The Riesz coefficients G⁻¹b: the exact gradient in the controls' own inner product."""
        return np.linalg.solve(self.gram, self.derivative(evaluation)).astype(np.float64)

    def curvature(self, coefficients: Array, direction: Array) -> float:
        """‖z‖² + γ ‖d‖², which would be J″ along d if the final scalar were θ + η z."""
        stream_function = self.basis.stream_function(coefficients)
        schedule, variation = self._schedule(stream_function), self.basis.driven_by(direction)
        change = self.transport.tangent(self._initial_scalar, stream_function, schedule, variation)
        effort = self._weight * (direction @ self.gram @ direction)
        return self.comm.bcast(self.mix_norm(change) ** 2 + effort)

    def final_adjoint(self, evaluation: Evaluation) -> fd.Function:
        """ρ(T)"""
        return self.mix_norm.gradient(self.transport.scalar(evaluation.trajectory))

    def _schedule(self, stream_function: Array) -> Schedule:
        schedule = self.transport.step_rule.schedule(self.basis.times, stream_function)
        if schedule.steps > self._max_steps:
            raise TooManySteps(schedule.steps, self._max_steps)
        return schedule

    def _by_coefficients(self, evaluation: Evaluation, sensitivity: Array) -> Array:
        shares = self.comm.gather(self.basis.pull_back(sensitivity))
        effort = self._weight * (self.gram @ evaluation.coefficients)
        return self.comm.bcast(sum(shares, effort) if shares else None)
