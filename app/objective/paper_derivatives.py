"""The paper's ways to differentiate the cost: its continuous adjoint, and finite differences."""

from collections.abc import Mapping

import numpy as np
from mpi4py import MPI

from stokesmix.common import Array
from stokesmix.objective.cost import Evaluation, MixingCost
from stokesmix.objective.gradient_rule import GradientRule
from stokesmix.objective.measures.final_time import AtFinalTime
from stokesmix.objective.reduced_cost import ReducedCost
from stokesmix.transport.continuous_adjoint import continuous_sensitivity


def variational_derivative(cost: MixingCost, evaluation: Evaluation) -> Array:
    """The partial derivatives b by the continuous adjoint."""
    flow, final = (cost.flow.timeline, evaluation.trajectory), evaluation.reading.partials().final
    return cost.pulled_back(evaluation, continuous_sensitivity(cost.transport, *flow, final))


def difference(
    cost: MixingCost, evaluation: Evaluation, direction: Array, increment: float
) -> float:
    """(J(g + δ d) − J(g)) / δ, with the time steps of g, as other ones would add a jump."""
    moved = evaluation.coefficients + increment * direction
    return (cost.evaluate(moved, evaluation).cost - evaluation.cost) / increment


def curvature(cost: MixingCost, coefficients: Array, direction: Array) -> float:
    """‖z‖² + γ ‖d‖², which would be J″ along d if the final dye were θ + η z."""
    assert isinstance(cost.measure, AtFinalTime)
    stream_function = cost.flow.stream_function(coefficients)
    schedule = cost.schedule(stream_function, local=False)
    initial = cost.start.under(cost.flow.timeline, stream_function, schedule, {}).values
    variation = cost.flow.variation(coefficients, direction)
    change = cost.transport.tangent(initial, stream_function, schedule, variation)
    effort = cost.weight * (direction @ cost.gram @ direction)
    return cost.comm.bcast(cost.measure.norm.of_scalar(change) ** 2 + effort)


class PaperCost(ReducedCost):
    """With the gradient of any rule, and with the slopes and curvatures that line searches need.

    The ranks of `peers` each hold a cost of their own, and share out the finite differences.
    """

    def __init__(
        self, cost: MixingCost, rule: GradientRule, peers: MPI.Comm = MPI.COMM_SELF
    ) -> None:
        super().__init__(cost)
        self._rule, self._peers = rule, peers
        self._solves_by_peers = 0

    @property
    def solves(self) -> int:
        """One that every peer repeats counts once."""
        return super().solves + self._solves_by_peers

    def evaluate(self, coefficients: Array) -> tuple[float, Mapping[str, float]]:
        return self._peers.bcast(super().evaluate(coefficients))

    def derivative(self, coefficients: Array) -> Array:
        rule, peers, evaluation = self._rule, self._peers, self._to_differentiate(coefficients)
        size = len(self.gram)
        self.expects_a_derivative &= rule.adjoint == "discrete"
        adjoints = {"discrete": MixingCost.derivative, "continuous": variational_derivative}
        derivative = (
            adjoints[rule.adjoint](self.cost, evaluation) if rule.adjoint else np.zeros(size)
        )
        own = {
            index: difference(
                self.cost, evaluation, np.eye(1, size, index)[0], rule.increment * rule.sizes[index]
            )
            for index in rule.differenced[peers.rank :: peers.size]
        }
        self._solves_by_peers += len(rule.differenced) - len(own)
        for share in peers.allgather(own):
            derivative[list(share)] = list(share.values())
        return peers.bcast(derivative)

    def slope(self, coefficients: Array, direction: Array) -> float | None:
        """None if a line search can take it from the gradient."""
        if self._rule.adjoint == "discrete":
            return None
        slope = difference(self.cost, self.at(coefficients), direction, self._rule.increment)
        return self._peers.bcast(slope)

    def curvature(self, coefficients: Array, direction: Array) -> float:
        return self._peers.bcast(curvature(self.cost, coefficients, direction))
