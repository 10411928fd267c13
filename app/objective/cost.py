"""The cost J(g) = ½ measure² + ½ γ ‖g‖², by the cascade control → flow → scalar → measure."""

import math
from dataclasses import dataclass

import firedrake as fd
import numpy as np

from stokesmix.common import Array, Field, Mask, NoCost
from stokesmix.flow.models.protocol import FlowModel
from stokesmix.objective.measures.protocol import Measure
from stokesmix.stack.internals import owned_cell_count
from stokesmix.transport.continuous_adjoint import continuous_sensitivity
from stokesmix.transport.projection import project
from stokesmix.transport.solver import Trajectory, Transport
from stokesmix.transport.stepping.schedule import Schedule

_EVEN = 1e-9  # A dye that varies by less of its size is uniform but for rounding.


class TooManySteps(NoCost):
    """The flow is so fast that its transport would pass the limit on time steps."""

    advice = "Use smaller coefficients, a shorter physics.final_time or a coarser mesh."


@dataclass(frozen=True, eq=False)
class Evaluation:
    coefficients: Array
    cost: float
    measure: float
    mix_norm: float
    g_norm: float
    trajectory: Trajectory


def cost_of(measure: float, g_norm: float, weight: float) -> float:
    return measure**2 / 2 + weight * g_norm**2 / 2


def mixing_index(measure: float, unmixed: float) -> float:
    """0 for the dye as it was, and 1 once it is even. NaN if it was even from the start."""
    return 1 - measure / unmixed if unmixed else math.nan


def g_norm_of(gram: Array, coefficients: Array) -> float:
    return math.sqrt(coefficients @ gram @ coefficients)


def riesz(gram: Array, derivative: Array) -> Array:
    """G⁻¹b: the gradient in the controls' own inner product, from the partial derivatives b."""
    return np.linalg.solve(gram, derivative).astype(np.float64)


class MixingCost:
    """Collective on the mesh's ranks, which all get the same bits."""

    def __init__(
        self,
        flow: FlowModel,
        transport: Transport,
        measures: tuple[Measure, Measure],
        dye: Field,
        gram: Array,
        weight: float,
        max_steps: int,
        drawn: Mask | None = None,
    ) -> None:
        """`measures` are the one that the cost squares, and the mix-norm."""
        self.flow, self.transport, self.gram = flow, transport, gram
        self.measure, self.mix_norm = measures
        owned = owned_cell_count(transport.space.mesh())
        self.drawn = np.arange(owned) if drawn is None else np.flatnonzero(drawn[:owned])
        """This rank's own cells that results show: all but those of buffers."""
        self._is_the_mix_norm = self.measure is self.mix_norm and not transport.open_edges
        self._weight, self._max_steps = weight, max_steps
        self.comm = transport.space.mesh().comm
        self.initial_scalar = project(dye, transport.space)
        self.unmixed = self.comm.bcast(self.measure.unmixed(dye, self.initial_scalar))
        """The measure of the initial scalar."""
        own = self.initial_scalar.dat.data_ro
        lowest, highest = np.transpose(self.comm.allgather((own.min(), own.max())))
        if highest.max() - lowest.min() <= _EVEN * np.abs(highest).max():
            self.unmixed = 0.0

    def evaluate(self, coefficients: Array, near: Evaluation | None = None) -> Evaluation:
        """It jumps slightly where a step count changes, unless it takes the steps of one `near`."""
        coefficients = np.array(coefficients, dtype=float).ravel()
        if near:
            stream_function = self.flow.stream_function_near(coefficients, near.coefficients)
        else:
            stream_function = self.flow.stream_function(coefficients)
        schedule = near.trajectory.schedule if near else self._schedule(stream_function)
        trajectory, measure = self._measured(stream_function, schedule)
        mix_norm = measure if self._is_the_mix_norm else self.mix_norm(trajectory)
        norms = measure, mix_norm, g_norm_of(self.gram, coefficients)
        measure, mix_norm, g_norm = self.comm.bcast(norms)
        if not math.isfinite(measure):
            raise FloatingPointError("the transported scalar is not finite")
        cost = cost_of(measure, g_norm, self._weight)
        return Evaluation(coefficients, cost, measure, mix_norm, g_norm, trajectory)

    def named(self, evaluation: Evaluation) -> dict[str, float]:
        """What results give beside the cost, under their names for it."""
        return {
            "measure": evaluation.measure,
            "mixing_index": mixing_index(evaluation.measure, self.unmixed),
            "mix_norm": evaluation.mix_norm,
            "g_norm": evaluation.g_norm,
        }

    def derivative(self, evaluation: Evaluation) -> Array:
        """The partial derivatives b of the discrete cost, by its exact adjoint."""
        trajectory, final = evaluation.trajectory, self.final_adjoint(evaluation)
        return self._by_coefficients(evaluation, self.transport.sensitivity(trajectory, final))

    def variational_derivative(self, evaluation: Evaluation) -> Array:
        """The partial derivatives b by the continuous adjoint."""
        trajectory, final = evaluation.trajectory, self.final_adjoint(evaluation)
        sensitivity = continuous_sensitivity(self.transport, self.flow.timeline, trajectory, final)
        return self._by_coefficients(evaluation, sensitivity)

    def difference(self, evaluation: Evaluation, direction: Array, increment: float) -> float:
        """(J(g + δ d) − J(g)) / δ, with the time steps of g, as other ones would add a jump."""
        moved = evaluation.coefficients + increment * direction
        cost = self.evaluate(moved, evaluation).cost
        return (cost - evaluation.cost) / increment

    def curvature(self, coefficients: Array, direction: Array) -> float:
        """‖z‖² + γ ‖d‖², which would be J″ along d if the final scalar were θ + η z."""
        stream_function = self.flow.stream_function(coefficients)
        schedule = self._schedule(stream_function, local=False)
        variation = self.flow.variation(coefficients, direction)
        change = self.transport.tangent(self.initial_scalar, stream_function, schedule, variation)
        effort = self._weight * (direction @ self.gram @ direction)
        return self.comm.bcast(self.measure.of_scalar(change) ** 2 + effort)

    def final_adjoint(self, evaluation: Evaluation) -> fd.Function:
        """ρ(T)"""
        return self.measure.adjoint_source(evaluation.trajectory)

    def undriven(self) -> Evaluation | None:
        """With the actuators at rest, if anything flows then that a result is set beside."""
        return None

    def warnings(self, evaluation: Evaluation) -> list[str]:
        """Where the evaluation has left what the model can tell."""
        return self.flow.warnings(evaluation.coefficients)

    def _measured(self, stream_function: Array, schedule: Schedule) -> tuple[Trajectory, float]:
        trajectory = self.transport.forward(self.initial_scalar, stream_function, schedule)
        return trajectory, self.measure(trajectory)

    def _schedule(self, stream_function: Array, *, local: bool = True) -> Schedule:
        schedule = self.transport.step_rule.schedule(
            self.flow.timeline, stream_function, local=local
        )
        if schedule.steps > self._max_steps:
            raise TooManySteps(
                f"needs {schedule.steps:.3g} time steps, and the limit is {self._max_steps:,}"
            )
        return schedule

    def _by_coefficients(self, evaluation: Evaluation, sensitivity: Array) -> Array:
        shares = self.comm.gather(self.flow.pull_back(evaluation.coefficients, sensitivity))
        effort = self._weight * (self.gram @ evaluation.coefficients)
        return self.comm.bcast(sum(shares, effort) if shares else None)
