"""Time steps of the reduced model, for several controls at once, and their adjoint.

Each is RK4 for the stirring, between two halves of the decay. The slopes are not exact: they hold
the damping fixed, and integrate over time by the trapezoidal rule.
"""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import trapezoid

from stokesmix.common import Array

STABLE_ANGLE = 2.8
"""By which one step may turn the finest scale."""


@dataclass(frozen=True, eq=False)
class Interval:
    """A time in which no mode changes. A row is one control's."""

    stirring: Array
    """The transposed matrices of all modes, side by side."""
    values: Array
    decays: Array
    steps: int

    def forward(self, dyes: Array) -> tuple[Array, list[Array]]:
        """The dyes at its end, and how each mode moves them before each step and at the end."""
        half, moves = self._half_decay(), []
        for _ in range(self.steps):
            dyes, by_mode = self._turned(dyes * half, 1)
            dyes *= half
            moves.append(by_mode)
        return dyes, [*moves, self._by_mode(dyes)]

    def backward(self, adjoints: Array, moves: list[Array]) -> tuple[Array, Array]:
        """The adjoints at its start, and the slopes by its values."""
        half, rates = self._half_decay(), [moves[-1] @ adjoints[:, :, None]]
        for by_mode in reversed(moves[:-1]):
            adjoints = self._turned(adjoints * half, -1)[0]
            rates.append(by_mode @ adjoints[:, :, None])
            adjoints *= half
        return adjoints, trapezoid(rates, dx=1 / self.steps, axis=0)[:, :, 0]

    def _half_decay(self) -> Array:
        half: Array = np.exp(-self.decays / self.steps / 2).astype(np.float32)
        return half

    def _turned(self, rows: Array, sign: int) -> tuple[Array, Array]:
        values = (sign / self.steps * self.values[:, None]).astype(np.float32)
        first = by_mode = self._by_mode(rows)
        for order in (4, 3, 2):
            by_mode = self._by_mode(rows + (values @ by_mode)[:, 0] / order)
        return rows + (values @ by_mode)[:, 0], first

    def _by_mode(self, rows: Array) -> Array:
        return (rows @ self.stirring).reshape(*self.values.shape, -1)
