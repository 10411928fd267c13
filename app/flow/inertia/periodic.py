"""The correction that one period carries onto itself, and its adjoint.

Both are marched until they repeat. Newton's method would also find a state that is unstable, and
that no experiment shows. So would a march that kept the symmetry of its drawing: it is disturbed.
"""

import math

import numpy as np

from stokesmix.common import Array, NoCost
from stokesmix.flow.inertia.correction import State
from stokesmix.flow.inertia.march import March, Path
from stokesmix.flow.inertia.step_limits import MOST_STEPS

_FEWEST_PERIODS, _SETTLING_TIMES = 10, 2  # in which a change that swings has to halve
_FEWEST_TURNS = 4  # of a change that swings. It may fall, rise and fall on the way to another flow.
_FLAT = 1e-3
_DISTURBANCE = 0.1  # of the correction after the first period
_ROUNDING = 1e-12


class FlowNotPeriodic(NoCost):
    advice = (
        "It may shed vortices at a rate of its own. Lower the speeds, or give physics.final_time "
        "to follow a start-up from a flow that is steady when undriven."
    )


class PeriodicMarch:
    """`tolerance` is for the distance from the periodic state, over the flow's size."""

    def __init__(self, march: March, settling_time: float, tolerance: float) -> None:
        self._march, self._tolerance = march, tolerance
        periods = _SETTLING_TIMES * settling_time / march.timeline.times[-1]
        self._patience = max(_FEWEST_PERIODS, math.ceil(periods))

    def forward(self, start: State, held: list[int] | None = None) -> Path:
        """The last period. Its steps never get longer again, or they might alternate for ever."""
        counts, steps = held or [], 0
        changes: list[float] = []
        while True:
            path = self._march.forward(start, counts, held=bool(held))
            change = np.abs(path.end.velocity - start.velocity).max()
            changes.append(change / path.size)
            start, counts, steps = path.end, path.counts, steps + sum(path.counts)
            if self._has_settled(changes, steps):
                return path
            if len(changes) == 1:
                size = _DISTURBANCE * np.abs(start.velocity).max()
                start = State(start.velocity + size * self._march.disturbance(), start.slope)

    def backward(self, path: Path, by_rows: Array) -> Array:
        """The derivative in ψ, through this period and all that came before."""
        adjoint = State(*np.zeros((2, by_rows.shape[1])))
        changes: list[float] = []
        while True:
            before, by_stokes = self._march.backward(path, by_rows, adjoint)
            change = np.abs(before.velocity - adjoint.velocity).max()
            changes.append(change and change / np.abs(before.velocity).max())
            if self._has_settled(changes, len(changes) * sum(path.counts)):
                return by_stokes
            adjoint = before

    def _has_settled(self, changes: list[float], steps: int) -> bool:
        """If each change is ρ times the last, the distance that is left is 1 / (1 − ρ) of it."""
        latest, patience = changes[-1], self._patience
        ratio = latest / changes[-2] if len(changes) > 1 else 1.0
        if latest <= max(_ROUNDING, self._tolerance * (1 - ratio)):
            return True
        is_stuck = len(changes) > 2 * patience and _is_stuck(np.array(changes[-2 * patience :]))
        if is_stuck or steps > MOST_STEPS:
            raise FlowNotPeriodic(
                "gives a navier-stokes flow that neither settles nor repeats: after "
                f"{steps:,} steps it still changes by {100 * latest:.2g} %"
            )
        return False


def _is_stuck(changes: Array) -> bool:
    earlier, later = changes.reshape(2, -1).max(axis=1)
    turns = np.count_nonzero(np.diff(np.diff(changes) > 0))
    is_flat = np.ptp(changes) < _FLAT * later
    return bool(is_flat or (turns >= _FEWEST_TURNS and not later < earlier / 2))
