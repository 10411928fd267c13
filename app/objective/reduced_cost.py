"""The cost as an optimiser wants it: a function of the coefficients, with its exact gradient."""

from collections.abc import Mapping

import numpy as np
from petsc4py import PETSc

from stokesmix.common import Array, Guess, NoCost
from stokesmix.objective.cost import Evaluation, MixingCost, riesz


class ReducedCost:
    """A derivative reuses the forward solve just before it."""

    def __init__(self, cost: MixingCost) -> None:
        self.cost, self.gram = cost, cost.gram
        self._last: Evaluation | None = None
        self._guess: Guess = {}
        self.expects_a_derivative = False
        """At the next point. It does after a step whose first trial was taken."""
        self._trials = 0

    @property
    def solves(self) -> int:
        """Transport solves so far."""
        return self.cost.transport.solves

    @property
    def work(self) -> int:
        return self.cost.work

    def evaluate(self, coefficients: Array) -> tuple[float, Mapping[str, float]]:
        """The cost is infinite where there is none, as for a flow with too many time steps."""
        try:
            evaluation = self.at(coefficients)
        except NoCost:
            return np.inf, {}
        return evaluation.cost, self.cost.named(evaluation)

    def derivative(self, coefficients: Array) -> Array:
        return self.cost.derivative(self._to_differentiate(coefficients))

    def gradient(self, coefficients: Array) -> Array:
        return riesz(self.gram, self.derivative(coefficients))

    def guess(self) -> Guess:
        """From the last derivative."""
        return self._last.initial.guess(self._last.measure) if self._last else {}

    def start_from(self, guess: Guess) -> None:
        self._guess = guess

    def warnings(self, coefficients: Array) -> list[str]:
        """Where this control leaves what the model can tell. May raise `NoCost`."""
        return self.cost.warnings(self.at(coefficients))

    def at(self, coefficients: Array) -> Evaluation:
        coefficients = np.ravel(coefficients)
        if self._last is None or not np.array_equal(self._last.coefficients, coefficients):
            self.forget()
            expected, self.expects_a_derivative = self.expects_a_derivative, False
            self._trials += 1
            self._last = self.cost.evaluate(coefficients, guess=self._guess, for_adjoint=expected)
        return self._last

    def forget(self) -> None:
        """Frees the last trajectory, as is done before the next is made."""
        self._last = None
        PETSc.garbage_cleanup(self.cost.comm)

    def _to_differentiate(self, coefficients: Array) -> Evaluation:
        evaluation = self.at(coefficients)
        self.expects_a_derivative, self._trials = self._trials <= 1, 0
        return evaluation
