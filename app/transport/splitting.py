"""Advection with diffusion, by Strang's splitting over each interval of the schedule.

Half an interval of diffusion, a whole one of advection, and another half of diffusion make a step
of second order. Where two intervals meet, their halves are taken as one.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from mpi4py import MPI

from stokesmix.common import Array
from stokesmix.stopping import heed
from stokesmix.transport.protocol import Backend, Diffusion, States
from stokesmix.transport.stepping.schedule import Schedule
from stokesmix.transport.stepping.steppers import KEPT_BYTES

Watcher = Callable[[Array], None]
"""Is shown the scalar at the start and at the end of each interval's advection, in turn."""
Sources = Callable[[int, int], Array]
"""From an interval and one of those two ends to the L² gradient of J in the scalar there."""

_NOT_KEPT = np.empty(0)


class _Interval(NamedTuple):
    rows: list[int]
    """Of the stream function, at its two ends."""
    steps: Schedule
    spread: float
    """The diffusion that comes before them."""
    pieces: range
    """Their places in the whole schedule."""


class DiffusingBackend:
    """Wraps a backend. Its states are the initial scalar, and that backend's for each interval.

    If those would take too much memory it keeps few but those that end at a stored time, and the
    adjoint computes the others again.
    """

    def __init__(
        self,
        advection: Backend,
        diffusion: Diffusion,
        comm: MPI.Intracomm,
        state_bytes: float,
        diffusivity: float,
    ) -> None:
        """`state_bytes` has to be the same on every rank, as they must all keep the same states."""
        self._advection, self._diffuse, self._diffusivity = advection, diffusion, diffusivity
        self._comm = comm
        self._known: WeakKeyDictionary[Schedule, list[_Interval]] = WeakKeyDictionary()
        self._interval_bytes = 2 * state_bytes

    def forward(
        self,
        initial: Array,
        schedule: Schedule,
        stream_function: Array,
        keeps_stages: bool = False,
        watch: Watcher | None = None,
    ) -> States:
        """It keeps no stages: over such short solves, that gains nothing."""
        count, states = len(schedule.ends), [initial.copy()]
        stride = 1 if count * self._interval_bytes <= KEPT_BYTES else math.isqrt(count)
        kept = {*schedule.stored, *range(0, count, stride)}
        for own in self._carried(initial, self._intervals(schedule), stream_function, watch):
            states.append(own if len(states) in kept else _NOT_KEPT)
        return states

    def carried(self, initial: Array, schedule: Schedule, stream_function: Array) -> Array:
        """The final scalar alone."""
        states = self.forward(initial, schedule, stream_function)
        return self.values(states, schedule, len(schedule.ends))

    def values(self, states: States, schedule: Schedule, intervals: int) -> Array:
        if intervals == 0:
            return states[0]
        steps = schedule.within(intervals - 1)
        carried = self._advection.values(states[intervals], steps, 1)
        return self._diffuse(carried, self._half_spread(steps))

    def backward(
        self,
        final: Array,
        states: States,
        schedule: Schedule,
        stream_function: Array,
        sources: Sources | None = None,
    ) -> tuple[Array, Array]:
        intervals = self._intervals(schedule)
        rho = self._diffuse(final, self._half_spread(intervals[-1].steps))
        sensitivity = np.zeros(stream_function.shape)
        in_reverse = self._last_to_first(states, intervals, stream_function)
        for index, own in zip(reversed(range(len(intervals))), in_reverse, strict=True):
            heed(self._comm)
            rows, steps, spread, _ = intervals[index]
            rho = rho + sources(index, 1) if sources else rho
            rho, by_ends = self._advection.backward(rho, own, steps, stream_function[rows])
            rho = rho + sources(index, 0) if sources else rho
            for row, share in zip(rows, by_ends, strict=True):
                sensitivity[row] += share
            rho = self._diffuse(rho, spread)
        return rho, sensitivity

    def transposed(
        self,
        final: Array,
        schedule: Schedule,
        stream_function: Array,
        sources: Sources | None = None,
    ) -> Array:
        intervals = self._intervals(schedule)
        rho = self._diffuse(final, self._half_spread(intervals[-1].steps))
        for index, (rows, steps, spread, _) in reversed(list(enumerate(intervals))):
            heed(self._comm)
            rho = rho + sources(index, 1) if sources else rho
            rho = self._advection.transposed(rho, steps, stream_function[rows])
            rho = self._diffuse(rho + sources(index, 0) if sources else rho, spread)
        return rho

    def tangent(
        self, theta: Array, z: Array, schedule: Schedule, stream_function: Array, variation: Array
    ) -> tuple[Array, Array]:
        for rows, steps, spread, _ in self._intervals(schedule):
            theta, z = self._diffuse(theta, spread), self._diffuse(z, spread)
            flows = stream_function[rows], variation[rows]
            theta, z = self._advection.tangent(theta, z, steps, *flows)
        last = self._half_spread(steps)
        return self._diffuse(theta, last), self._diffuse(z, last)

    def _carried(
        self,
        theta: Array,
        intervals: Sequence[_Interval],
        stream_function: Array,
        watch: Watcher | None = None,
    ) -> Iterator[Array]:
        """The advection's states for one interval after another."""
        for rows, steps, spread, _ in intervals:
            heed(self._comm)
            start = self._diffuse(theta, spread)
            own = np.asarray(self._advection.forward(start, steps, stream_function[rows]))
            theta = self._advection.values(own, steps, 1)
            if watch:
                watch(start)
                watch(theta)
            yield own

    def _last_to_first(
        self, states: States, intervals: Sequence[_Interval], stream_function: Array
    ) -> Iterator[Array]:
        kept = [index for index, own in enumerate(states) if own is not _NOT_KEPT]
        for before, after in zip(kept[-2::-1], kept[:0:-1], strict=True):
            yield states[after]
            if lacking := intervals[before : after - 1]:
                theta = states[before]
                if before:
                    theta = self._advection.values(theta, intervals[before - 1].steps, 1)
                yield from reversed(list(self._carried(theta, lacking, stream_function)))

    def _intervals(self, schedule: Schedule) -> list[_Interval]:
        if schedule in self._known:
            return self._known[schedule]
        intervals, owed, first = [], 0.0, 0
        for index, rows in enumerate(schedule.ends):
            steps = schedule.within(index)
            half = self._half_spread(steps)
            pieces = range(first, first + len(steps.pieces))
            intervals.append(_Interval(list(rows), steps, owed + half, pieces))
            owed, first = half, pieces.stop
        self._known[schedule] = intervals
        return intervals

    def _half_spread(self, steps: Schedule) -> float:
        return self._diffusivity * sum(piece.steps * piece.dt for piece in steps.pieces) / 2
