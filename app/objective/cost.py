"""The cost J(g) = ½ measure² + ½ γ ‖g‖², by the cascade control → flow → scalar → measure."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from mpi4py import MPI

from stokesmix.common import Array, Guess, Indices, NoCost
from stokesmix.flow.models.protocol import FlowModel
from stokesmix.inputs import limits
from stokesmix.objective.initial_condition import InitialCondition, InitialDye
from stokesmix.objective.measures.final_time import AtFinalTime
from stokesmix.objective.measures.protocol import Measure, Norm, Reading
from stokesmix.transport.solver import Trajectory, Transport
from stokesmix.transport.stepping.schedule import Schedule

_TRUSTED = 0.1  # of the measure's square. A guess that leaves more to correct was too far off.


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
    initial: InitialDye
    reading: Reading

    @property
    def trajectory(self) -> Trajectory:
        return self.reading.trajectory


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


@dataclass(frozen=True, eq=False, kw_only=True)
class MixingCost:
    """Collective on the mesh's ranks, which all get the same bits."""

    flow: FlowModel
    transport: Transport
    start: InitialCondition
    measure: Measure
    mix_norm: Norm
    gram: Array
    weight: float
    drawn: Indices
    """This rank's own cells that results show: all but those of buffers."""

    @property
    def comm(self) -> MPI.Intracomm:
        return self.transport.space.mesh().comm

    @property
    def unmixed(self) -> float:
        return self.measure.unmixed

    @property
    def work(self) -> int:
        """So far, in unknowns times stages."""
        return self.transport.work + self.flow.work

    def evaluate(
        self,
        coefficients: Array,
        near: Evaluation | None = None,
        guess: Guess | None = None,
        *,
        for_adjoint: bool = False,
    ) -> Evaluation:
        """It jumps slightly where a step count changes, unless it takes the steps of one `near`."""
        coefficients = np.array(coefficients, dtype=float).ravel()
        if near:
            stream_function = self.flow.stream_function_near(coefficients, near.coefficients)
        else:
            stream_function = self.flow.stream_function(coefficients)
        schedule = near.trajectory.schedule if near else self.schedule(stream_function)
        initial = self.start.under(self.flow.timeline, stream_function, schedule, guess or {})
        reading = self.measure.read(
            partial(
                self.transport.forward,
                initial.values,
                stream_function,
                schedule,
                for_adjoint=for_adjoint,
            )
        )
        shortfall = initial.shortfall(reading.trajectory)
        if self.comm.bcast(2 * abs(shortfall) > _TRUSTED * reading.value**2):
            if closer := initial.closer_guess():
                return self.evaluate(coefficients, near, closer, for_adjoint=for_adjoint)
            shortfall = 0.0
        value = math.sqrt(reading.value**2 + 2 * shortfall) if shortfall else reading.value
        norms = value, self._mix_norm(reading), g_norm_of(self.gram, coefficients)
        measure, mix_norm, g_norm = self.comm.bcast(norms)
        if not math.isfinite(measure):
            raise FloatingPointError("the transported scalar is not finite")
        cost = cost_of(measure, g_norm, self.weight)
        return Evaluation(coefficients, cost, measure, mix_norm, g_norm, initial, reading)

    def derivative(self, evaluation: Evaluation) -> Array:
        """The partial derivatives b of the discrete cost, by its exact adjoint."""
        trajectory, partials = evaluation.trajectory, evaluation.reading.partials()
        final = evaluation.initial.final_adjoint(trajectory, partials)
        sensitivity = self.transport.backward(trajectory, final, partials.sources)
        sensitivity += partials.by_flow
        return self.pulled_back(evaluation, sensitivity)

    def pulled_back(self, evaluation: Evaluation, sensitivity: Array) -> Array:
        """The partial derivatives b, from this rank's share of ∂J/∂ψ."""
        shares = self.comm.gather(self.flow.pull_back(evaluation.coefficients, sensitivity))
        effort = self.weight * (self.gram @ evaluation.coefficients)
        return self.comm.bcast(sum(shares, effort) if shares else None)

    def schedule(self, stream_function: Array, *, local: bool = True) -> Schedule:
        """The time steps that this flow needs."""
        rule, timeline = self.transport.step_rule, self.flow.timeline
        schedule = rule.schedule(timeline, stream_function, local=local)
        if schedule.steps > limits.MAX_TIME_STEPS:
            raise TooManySteps(
                f"needs {schedule.steps:.3g} time steps, and the limit is {limits.MAX_TIME_STEPS:,}"
            )
        return schedule

    def named(self, evaluation: Evaluation) -> dict[str, float]:
        """What results give beside the cost, under their names for it."""
        return {
            "measure": evaluation.measure,
            "mixing_index": mixing_index(evaluation.measure, self.unmixed),
            "mix_norm": evaluation.mix_norm,
            "g_norm": evaluation.g_norm,
        }

    def warnings(self, evaluation: Evaluation) -> list[str]:
        """Where the evaluation has left what the model can tell."""
        return [*self.flow.warnings(evaluation.coefficients), *evaluation.reading.warnings()]

    def _mix_norm(self, reading: Reading) -> float:
        """Of the final dye. It is not computed twice."""
        if isinstance(self.measure, AtFinalTime) and self.measure.norm is self.mix_norm:
            return reading.value
        return self.mix_norm.of_scalar(reading.trajectory.scalar())
