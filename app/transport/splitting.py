"""Advection with diffusion, by Strang's splitting over each stored interval.

Half an interval of diffusion, a whole one of advection, and another half of diffusion make a step
of second order. Where two intervals meet, their halves are taken as one.
"""

from collections.abc import Iterator

import firedrake as fd
import numpy as np

from app.common import Array
from app.transport.diffusion import Diffusion
from app.transport.protocol import Backend, States
from app.transport.schedule import Schedule


class DiffusingBackend:
    """Wraps a backend. Its states are the initial scalar, and that backend's for each interval."""

    def __init__(self, advection: Backend, space: fd.FunctionSpace, diffusivity: float) -> None:
        self._advection, self._diffusivity = advection, diffusivity
        self._diffuse = Diffusion(space)

    def forward(self, initial: Array, schedule: Schedule, stream_function: Array) -> States:
        theta, states = initial, [initial.copy()]
        for ends, steps, spread in self._intervals(schedule):
            theta = self._diffuse(theta, spread)
            states.append(np.asarray(self._advection.forward(theta, steps, stream_function[ends])))
            theta = self._advection.values(states[-1], steps, 1)
        return states

    def values(self, states: States, schedule: Schedule, stored_time: int) -> Array:
        if stored_time == 0:
            return states[0]
        steps = schedule.within(stored_time - 1)
        carried = self._advection.values(states[stored_time], steps, 1)
        return self._diffuse(carried, self._half_spread(steps))

    def backward(
        self, final: Array, states: States, schedule: Schedule, stream_function: Array
    ) -> tuple[Array, Array]:
        intervals = list(self._intervals(schedule))
        rho = self._diffuse(final, self._half_spread(intervals[-1][1]))
        sensitivity = np.zeros(stream_function.shape)
        for (ends, steps, spread), own in zip(intervals[::-1], states[:0:-1], strict=True):
            rho, by_ends = self._advection.backward(rho, own, steps, stream_function[ends])
            sensitivity[ends] += by_ends
            rho = self._diffuse(rho, spread)
        return rho, sensitivity

    def tangent(
        self, theta: Array, z: Array, schedule: Schedule, stream_function: Array, variation: Array
    ) -> tuple[Array, Array]:
        for ends, steps, spread in self._intervals(schedule):
            theta, z = self._diffuse(theta, spread), self._diffuse(z, spread)
            flows = stream_function[ends], variation[ends]
            theta, z = self._advection.tangent(theta, z, steps, *flows)
        last = self._half_spread(steps)
        return self._diffuse(theta, last), self._diffuse(z, last)

    def _intervals(self, schedule: Schedule) -> Iterator[tuple[slice, Schedule, float]]:
        """Each with its two stored times, its steps, and the diffusion that comes before them."""
        owed = 0.0
        for interval in range(schedule.pieces[-1].interval + 1):
            steps = schedule.within(interval)
            half = self._half_spread(steps)
            yield slice(interval, interval + 2), steps, owed + half
            owed = half

    def _half_spread(self, steps: Schedule) -> float:
        return self._diffusivity * sum(piece.steps * piece.dt for piece in steps.pieces) / 2
