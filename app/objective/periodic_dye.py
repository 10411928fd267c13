"""The dye that one period carries onto itself, from the evenly mixed dye or from a guess.

A guess is the state and the adjoint of a control nearby. A solve from it only cuts its error to a
share. The dye's change r over a period is then not quite 0, and the guessed adjoint λ adds ⟨λ, r⟩
to the cost. That leaves an error of second order in the distance between the two controls.
"""

import math
from dataclasses import dataclass

import numpy as np

from stokesmix.common import Array, Guess, Indices, NoGradient, refused
from stokesmix.flow.openings import Openings
from stokesmix.objective.measures.protocol import Partials
from stokesmix.objective.periodic_state import Accuracy, PeriodicState
from stokesmix.objective.steady_operator import Inverse
from stokesmix.objective.whole_dye import WholeDye
from stokesmix.timeline import Timeline
from stokesmix.transport.solver import Trajectory, Transport
from stokesmix.transport.stepping.schedule import Schedule

_ROUNDING = 1e-13  # of the dye, in one period
# A solve from a guess leaves at most these shares: of the guess's error, and of the measure.
_SHARE_LEFT, _OF_MEASURE = 0.1, 0.01


def to_the_tolerance(guess: Guess) -> Guess:
    """The same, for solves that start from it but are as exact as fresh ones."""
    return {name: value for name, value in guess.items() if name != "measure"}


class PeriodicDye:
    """An `InitialCondition`. `cells` are the numbers in the whole mesh of this rank's."""

    def __init__(
        self, transport: Transport, openings: Openings, cells: Indices, tolerance: float
    ) -> None:
        self.transport, self.state = transport, PeriodicState(transport)
        self.whole, self._tolerance = WholeDye(transport, cells), tolerance
        self._unmixed = openings.deviation or 1.0
        self._mean, self._size = openings.mean, np.abs(openings.dye).max() or 1.0

    def under(
        self, timeline: Timeline, stream_function: Array, schedule: Schedule, guess: Guess
    ) -> "_Repeating":
        def after_a_period(scalar: Array) -> Array:
            return self.transport.carried(scalar, stream_function, schedule)

        guess = guess if self.whole.fits(guess.get("dye")) else {}
        first = self.whole.own(guess["dye"]) if guess else np.full(self.state.size, self._mean)
        from_first, size = after_a_period(first), self._size
        factors = self.state.factorised(timeline, stream_function)
        accuracy = self.accuracy(guess, guess.get("dye", 0) - self._mean)
        change = self.state.solve(
            lambda x: (after_a_period(first + size * x) - from_first) / size,
            from_first - first,
            factors,
            accuracy,
            least=_ROUNDING * size,
        )
        return _Repeating(self, first + change, factors, guess, accuracy.is_rough)

    def accuracy(self, guess: Guess, guessed: Array | float) -> Accuracy:
        """`guessed` stands for the solution. A well-mixed dye needs it more closely."""
        if not guess:
            return Accuracy(self._tolerance)
        size, left = float(np.linalg.norm(guessed)), float(guess.get("measure", 0)) / self._unmixed
        return Accuracy(self._tolerance, size, _SHARE_LEFT, _OF_MEASURE * left * size)


@dataclass(eq=False)
class _Repeating:
    _dye: PeriodicDye
    values: Array
    _factors: Inverse | None
    _guess: Guess
    _is_rough: bool
    _own: tuple[Array, Array] | None = None
    """The dye at the end of the period, and the adjoint."""

    def shortfall(self, trajectory: Trajectory) -> float:
        if not self._guess:
            return 0.0
        whole = self._dye.whole
        return whole.product(whole.own(self._guess["adjoint"]), trajectory.values() - self.values)

    def closer_guess(self) -> Guess:
        if not self._is_rough:
            return {}
        return to_the_tolerance({**self._guess, "dye": self._dye.whole.joined(self.values)})

    def final_adjoint(self, trajectory: Trajectory, partials: Partials) -> Array:
        dye, guessed = self._dye, self._guess
        first = dye.whole.own(guessed["adjoint"]) if guessed else np.zeros(len(self.values))
        accuracy = dye.accuracy(guessed, guessed.get("adjoint", 0.0))
        if guessed.get("measure"):  # The adjoint shrinks with the measure by itself.
            accuracy = accuracy._replace(most=math.inf)
        with refused("the adjoint of a control", NoGradient):
            adjoint = first + dye.state.solve(
                lambda rho: dye.transport.transposed(trajectory, rho),
                dye.transport.transposed(trajectory, partials.final + first, partials.sources)
                - first,
                self._factors,
                accuracy,
                transposed=True,
            )
        self._own = trajectory.values(), adjoint
        return partials.final + adjoint

    def guess(self, measure: float) -> Guess:
        if self._own is None:
            return {}
        dye, adjoint = map(self._dye.whole.joined, self._own)
        return {"dye": dye, "adjoint": adjoint, "measure": np.array(measure)}
