"""The cost as an optimiser wants it, with the paper's three gradients beside the exact one."""

from collections.abc import Mapping

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from stokesmix.common import Array, NoCost
from stokesmix.objective.cost import Evaluation, MixingCost, riesz
from stokesmix.objective.gradient_rule import EXACT, GradientRule


class ReducedCost:
    """A derivative reuses the forward solve just before it.

    The ranks of `peers` each hold a cost of their own, and share out the finite differences.
    """

    def __init__(
        self, cost: MixingCost, rule: GradientRule = EXACT, peers: MPI.Comm = MPI.COMM_SELF
    ) -> None:
        self.gram = cost.gram
        self.cost = cost
        self._rule, self._peers = rule, peers
        self._last: Evaluation | None = None
        self._solves_by_peers = 0

    @property
    def solves(self) -> int:
        """Transport solves so far. One that every peer repeats counts once."""
        return self.cost.transport.solves + self._solves_by_peers

    def evaluate(self, coefficients: Array) -> tuple[float, Mapping[str, float]]:
        """The cost is infinite where there is none, as for a flow with too many time steps."""
        try:
            evaluation = self.at(coefficients)
        except NoCost:
            return np.inf, {}
        return self._peers.bcast((evaluation.cost, self.cost.named(evaluation)))

    def derivative(self, coefficients: Array) -> Array:
        rule, peers, evaluation = self._rule, self._peers, self.at(coefficients)
        size = len(self.gram)
        derivative = rule.adjoint(self.cost)(evaluation) if rule.adjoint else np.zeros(size)
        own = {
            index: self.cost.difference(
                evaluation, np.eye(1, size, index)[0], rule.increment * rule.scales[index]
            )
            for index in rule.differenced[peers.rank :: peers.size]
        }
        self._solves_by_peers += len(rule.differenced) - len(own)
        for share in peers.allgather(own):
            derivative[list(share)] = list(share.values())
        return peers.bcast(derivative)

    def gradient(self, coefficients: Array) -> Array:
        return riesz(self.gram, self.derivative(coefficients))

    def slope(self, coefficients: Array, direction: Array) -> float | None:
        if self._rule.gives_slopes:
            return None
        slope = self.cost.difference(self.at(coefficients), direction, self._rule.increment)
        return self._peers.bcast(slope)

    def curvature(self, coefficients: Array, direction: Array) -> float:
        return self._peers.bcast(self.cost.curvature(coefficients, direction))

    def at(self, coefficients: Array) -> Evaluation:
        coefficients = np.ravel(coefficients)
        if self._last is None or not np.array_equal(self._last.coefficients, coefficients):
            self.forget()
            self._last = self.cost.evaluate(coefficients)
        return self._last

    def forget(self) -> None:
        """Frees the last trajectory, as is done before the next is made."""
        self._last = None
        PETSc.garbage_cleanup(self.cost.comm)
