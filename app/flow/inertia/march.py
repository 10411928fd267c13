"""The correction through all intervals of a stored Stokes flow, with its adjoint and tangent."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache

import numpy as np

from stokesmix.common import Array, NoCost
from stokesmix.flow.inertia.correction import Correction, State
from stokesmix.flow.inertia.step_limits import MOST_STEPS, TAPE_BYTES, step_count, steps_per_time
from stokesmix.flow.step_response import line_of_best_fit
from stokesmix.stopping import heed
from stokesmix.timeline import Timeline

_MOST_SURPRISE = 0.02  # how far a step may end from its guess, over the flow's size
_AFTER_A_SWITCH = 4  # steps. A later surprise is an instability, and shortens all further steps.
_HOPELESS = 3  # instabilities in one interval. The mesh is then their cause, and not the step.
_RUNAWAY = 10  # times the largest speed of the Stokes flow

_Step = tuple[int, int]
"""An interval, and how many of its steps are done after this one."""


class TooFast(NoCost):
    advice = "Lower the speeds, or follow the flow for a shorter time."


class Unresolved(NoCost):
    advice = "Use a finer mesh, or lower the speeds."


@dataclass(eq=False)
class Path:
    """What a march leaves."""

    start: State
    end: State
    rows: Array
    """Of the correction's velocity, as the timeline counts them."""
    fastest: Array
    """By cell: the largest square of its mean speed."""
    counts: list[int] = field(default_factory=list)
    """Of the steps in each interval."""
    guesses: list[Array] | None = field(default_factory=list)
    """Of all steps, unless they would take too much memory."""
    pressure: Array | float = 0.0
    """Its mean over the time."""
    size: float = 0.0
    """The largest root mean square of the whole velocity at the nodes."""
    bends: float = 0.0
    """The mean square over the time of how far an interval's middle is from its straight line."""


class March:
    """For one Stokes flow, which is ψ by row of the timeline."""

    def __init__(self, correction: Correction, timeline: Timeline, stream_function: Array) -> None:
        self._correction, self._convection = correction, correction.convection
        self.timeline, self._stream_function = timeline, stream_function
        self._rows = timeline.rows.tolist()
        self._is_fitted = timeline.is_coarse and not timeline.is_steady
        # Equal steps share their factors only if they are equal to the last bit.
        spans = np.diff(timeline.times)
        self._durations = np.where(np.isclose(spans, spans[0], 1e-9, 0), spans[0], spans).tolist()
        self._stokes = lru_cache(2)(lambda row: correction.convection.curl(stream_function[row]))

    def from_rest(self) -> State:
        """With the slope that the first row gives it, or the first step would be of first order."""
        correction, load = self._correction, self._convection.load(self._stokes(0))
        if not load.any():
            return correction.at_rest()
        moved, _ = correction.advance(correction.at_rest(), load, self._durations[0])
        return State(0 * moved.velocity, 1.5 * moved.slope)

    def disturbance(self) -> Array:
        """A velocity with no divergence and no symmetry, whose largest value is 1."""
        correction = self._correction
        load = np.random.default_rng(0).normal(size=(2, 6, len(correction.heights)))
        moved, _ = correction.advance(correction.at_rest(), load, self._durations[0])
        return moved.velocity / np.abs(moved.velocity).max()

    def forward(self, start: State, least: Sequence[int] = (), *, held: bool = False) -> Path:
        """Each interval takes at least that many steps, or if they are `held`, just so many."""
        correction = self._correction
        rows = np.zeros((len(self._stream_function), correction.size))
        path, stokes_speed = Path(start, start, rows, 0 * correction.heights), 0.0
        caution = 1
        for interval, ends in enumerate(self._rows):
            own = self._convection.by_cell(path.end.velocity)
            flows = [self._stokes(row) for row in ends]
            squares = np.maximum(*(squared_speeds(flow + own) for flow in flows))
            path.fastest = np.maximum(path.fastest, squares)
            path.size = max(path.size, math.sqrt(squares.mean()))
            stokes_speed = max(stokes_speed, *(np.abs(flow).max() for flow in flows))
            count = least[interval] if least else 1
            if not held:
                stable = caution * self._stable_count(interval, squares)
                count = max(count, stable, *(n // 2 for n in path.counts[-1:]))
            limit = math.inf if held else _MOST_SURPRISE * path.size
            instabilities = 0
            while instabilities < _HOPELESS and (
                failed := self._cross(path, interval, self._within_limit(count), limit)
            ):
                count, instabilities = 2 * count, instabilities + (failed > _AFTER_A_SWITCH)
            caution *= 2**instabilities
            is_bounded = np.abs(path.end.velocity).max() <= _RUNAWAY * stokes_speed
            if instabilities == _HOPELESS or not is_bounded:
                raise Unresolved("gives a flow with inertia that the mesh cannot resolve")
        return path

    def backward(self, path: Path, by_rows: Array, adjoint: State) -> tuple[State, Array]:
        """From the derivatives in the path's rows and its end, to those in its start and in ψ."""
        steps = _steps(path.counts)
        guesses = reversed(path.guesses) if path.guesses else self._again(path, steps, path.start)
        by_stokes = np.zeros_like(self._stream_function)
        owed: dict[int, Array] = defaultdict(lambda: np.zeros((2, 6, len(path.fastest))))
        for (interval, done), guess in zip(reversed(steps), guesses, strict=True):
            heed()
            count, ends = path.counts[interval], self._rows[interval]
            shares, dt = _shares(count, self._is_fitted), self._durations[interval] / count
            adjoint = _plus(adjoint, shares[:, done], by_rows, ends)
            flow = self._flow(interval, done / count, guess)
            adjoint, by_flow = self._correction.step_back(adjoint, flow, dt)
            owed[ends[1]] += done / count * by_flow
            if done < count:
                owed[ends[0]] += (1 - done / count) * by_flow
            if done == 1:
                adjoint = _plus(adjoint, shares[:, 0], by_rows, ends)
                # The interval before may share this one's first row.
                for row in [row for row in owed if row != ends[0] or not interval]:
                    by_stokes[row] += self._convection.curl_transposed(owed.pop(row))
        return adjoint, by_stokes

    def tangent(self, path: Path, variation: Array) -> Array:
        """The change in the rows along a variation of ψ, for a start that does not change."""
        correction, varied = self._correction, March(self._correction, self.timeline, variation)
        state, change, rows = path.start, correction.at_rest(), np.zeros_like(path.rows)
        for interval, done in _steps(path.counts):
            count = path.counts[interval]
            dt, before = self._durations[interval] / count, change.velocity
            flow = self._flow(interval, done / count, state.guess(dt))
            load = self._convection.varied(
                flow, varied._flow(interval, done / count, change.guess(dt))
            )
            state, _ = correction.advance(state, self._convection.load(flow), dt)
            change, _ = correction.advance(change, load, dt)
            shares = _shares(count, self._is_fitted)
            for row, own in zip(self._rows[interval], shares, strict=True):
                rows[row] += own[done] * change.velocity + (done == 1) * own[0] * before
        return rows

    def _cross(self, path: Path, interval: int, count: int, limit: float) -> int | None:
        """Adds an interval to the path, or gives the step that ends past `limit` from its guess."""
        correction, dt = self._correction, self._durations[interval] / count
        is_kept = path.guesses is not None and (
            8 * correction.size * (len(path.guesses) + count) <= TAPE_BYTES
        )
        state, shares, guesses = path.end, _shares(count, self._is_fitted), []
        first = middle = state.velocity
        ends, pressures = shares[:, :1] * first, np.zeros(1)
        for done in range(1, count + 1):
            heed()
            guess = state.guess(dt)
            state, pressure = self._advance(state, guess, (interval, done), count)
            if not _size(state.velocity - guess) <= limit and limit < math.inf:
                return done
            guesses += [guess] * is_kept
            ends, pressures = ends + shares[:, done, None] * state.velocity, pressures + pressure
            middle = state.velocity if 2 * done == count else middle

        for row, velocity in zip(self._rows[interval], ends, strict=True):
            path.rows[row] += velocity
        share = dt / self.timeline.times[-1]
        if count > 1:
            path.bends += count * share * _size(middle - (first + state.velocity) / 2) ** 2
        path.end, path.pressure = state, path.pressure + share * pressures
        path.counts.append(count)
        if path.guesses is not None and is_kept:
            path.guesses += guesses
        else:
            path.guesses = None
        return None

    def _again(self, path: Path, steps: list[_Step], state: State) -> Iterator[Array]:
        """The guesses from last to first. What does not fit the tape is halved until it does."""
        fits = len(steps) == 1 or 8 * self._correction.size * len(steps) <= TAPE_BYTES
        taken, later, guesses = len(steps) if fits else len(steps) // 2, state, []
        for step in steps[:taken]:
            count = path.counts[step[0]]
            guess = later.guess(self._durations[step[0]] / count)
            later, _ = self._advance(later, guess, step, count)
            guesses += [guess] * fits
        yield from reversed(guesses)
        if not fits:
            yield from self._again(path, steps[taken:], later)
            yield from self._again(path, steps[:taken], state)

    def _advance(self, state: State, guess: Array, step: _Step, count: int) -> tuple[State, Array]:
        interval, done = step
        load = self._convection.load(self._flow(interval, done / count, guess))
        return self._correction.advance(state, load, self._durations[interval] / count)

    def _flow(self, interval: int, blend: float, correction: Array) -> Array:
        """u + w, by cell."""
        start, end = map(self._stokes, self._rows[interval])
        flow = end + self._convection.by_cell(correction)
        return flow if blend == 1 else flow + (1 - blend) * (start - end)

    def _stable_count(self, interval: int, squares: Array) -> int:
        rate = steps_per_time(squares, self._correction.heights, self._correction.viscosity)
        return step_count(self._durations[interval] * rate, is_fitted=self._is_fitted)

    def _within_limit(self, count: int) -> int:
        if count * len(self._rows) > MOST_STEPS:
            raise TooFast(f"needs more than the limit of {MOST_STEPS:,} steps for its inertia")
        return count


def _steps(counts: Sequence[int]) -> list[_Step]:
    return [(interval, done + 1) for interval, count in enumerate(counts) for done in range(count)]


@cache
def _shares(count: int, is_fitted: bool) -> Array:
    """From w before and after each step of an interval to the rows at its two ends."""
    return line_of_best_fit(count) if is_fitted else np.outer([0, 1], np.arange(count + 1) == count)


def _plus(adjoint: State, shares: Array, by_rows: Array, ends: Sequence[int]) -> State:
    if not shares.any():
        return adjoint
    return State(adjoint.velocity + shares @ by_rows[ends], adjoint.slope)


def squared_speeds(flow: Array) -> Array:
    """The mean over each cell, by the midpoints of its edges."""
    return np.einsum("xnc,xnc->c", flow[:, 3:], flow[:, 3:]) / 3


def _size(velocity: Array) -> float:
    return math.sqrt(2 * (velocity @ velocity) / len(velocity))
