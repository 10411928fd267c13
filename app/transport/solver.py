"""Carries the scalar forward through a stored flow, and its adjoint back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import firedrake as fd
import numpy as np

from app.common import Array
from app.transport.forms import FormBackend
from app.transport.kernel.backend import KernelBackend
from app.transport.schedule import Schedule, StepRule
from app.transport.steppers import STEPPERS, Piece, Stepper


class Backend(Protocol):
    """Takes the steps of one piece. A state is the scalar in the backend's own layout.

    `stream_function` and `sensitivity` are indexed by stored time and by this rank's nodes, the
    halo included. No method changes a state that it is given.
    """

    def load(self, values: Array) -> Array:
        """The state that has these values at the owned nodes."""

    def unload(self, state: Array) -> Array: ...

    def advance(self, state: Array, piece: Piece, stream_function: Array) -> Array: ...

    def retreat(
        self, rho: Array, start: Array, piece: Piece, stream_function: Array, sensitivity: Array
    ) -> Array:
        """The adjoint of `advance` from `start`: takes ρ from the piece's end to its beginning.

        Adds this rank's share of ∂J/∂ψ to `sensitivity`.
        """


BACKENDS: dict[str, Callable[[fd.FunctionSpace, fd.FunctionSpace, Stepper], Backend]] = {
    "firedrake": FormBackend,
    "kernel": KernelBackend,
}


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A forward solve: the backend's state before every piece, and after the last."""

    stream_function: Array
    schedule: Schedule
    states: list[Array]


class Transport:
    """Upwind DG of a given degree, for stream functions in `stream_space`."""

    def __init__(
        self, stream_space: fd.FunctionSpace, degree: int, backend: str, time_stepper: str
    ) -> None:
        self.space = fd.FunctionSpace(stream_space.mesh(), "DG", degree, variant="equispaced")
        stepper = STEPPERS[time_stepper]
        self.step_rule = StepRule(stream_space, degree, stepper)
        self._backend = BACKENDS[backend](self.space, stream_space, stepper)

    def forward(
        self, initial: fd.Function, stream_function: Array, schedule: Schedule
    ) -> Trajectory:
        schedule = schedule.balanced()
        states = [self._backend.load(initial.dat.data_ro)]
        for piece in schedule.pieces:
            states.append(self._backend.advance(states[-1], piece, stream_function))
        return Trajectory(stream_function, schedule, states)

    def scalar(self, trajectory: Trajectory, stored_time: int = -1) -> fd.Function:
        """The scalar at one of the stored times, counted as a list's items are."""
        stored_time %= len(trajectory.stream_function)
        before = sum(piece.interval < stored_time for piece in trajectory.schedule.pieces)
        scalar = fd.Function(self.space)
        scalar.dat.data_wo[:] = self._backend.unload(trajectory.states[before])
        return scalar

    def sensitivity(self, trajectory: Trajectory, final_adjoint: fd.Function) -> Array:
        """This rank's share of ∂J/∂ψ, exactly, given the L² gradient of J in the final scalar.

        Only variations of ψ that are constant along each wall have a meaning.
        """
        stream_function = trajectory.stream_function
        sensitivity = np.zeros_like(stream_function)
        rho = self._backend.load(final_adjoint.dat.data_ro)
        visited = list(zip(trajectory.schedule.pieces, trajectory.states, strict=False))
        for piece, start in reversed(visited):
            rho = self._backend.retreat(rho, start, piece, stream_function, sensitivity)
        return sensitivity
