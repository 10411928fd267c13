"""What L-BFGS knows of the second derivatives: its last steps s, and the gradient's changes y.

All products are in the controls' inner product (u, v) = uᵀGv, so the model does not depend on how
the modes are scaled.
"""

from functools import cached_property
from math import sqrt

import numpy as np

from stokesmix.common import Array
from stokesmix.search.records import Memory

_PAIRS = 30
_LEAST_CURVATURE = 0.2  # along a step, as a share of the model's: Powell's damping


class Curvature:
    """B of BFGS: `scale` times the identity, updated by each pair in turn."""

    def __init__(self, memory: Memory, gram: Array, first_scale: float) -> None:
        empty = np.zeros((0, len(gram)))
        self._gram = gram
        self._steps, self._changes = memory.get("s", empty), memory.get("y", empty)
        self._weighted_steps, self._weighted_changes = self._steps @ gram, self._changes @ gram
        self._products = np.sum(self._steps * self._weighted_changes, axis=1)
        self.scale = first_scale
        if len(self._steps):
            self.scale = self._changes[-1] @ self._weighted_changes[-1] / self._products[-1]

    def __call__(self, step: Array) -> Array:
        """B s"""
        rows, weighted = self._updates
        return self.scale * step + (weighted @ step) @ rows

    def solve(self, gradient: Array) -> Array:
        """B⁻¹ g, by the two-loop recursion."""
        result, shares = gradient.copy(), np.zeros(len(self._steps))
        for n in reversed(range(len(shares))):
            shares[n] = self._weighted_steps[n] @ result / self._products[n]
            result -= shares[n] * self._changes[n]
        result /= self.scale
        for n, step in enumerate(self._steps):
            result += (shares[n] - self._weighted_changes[n] @ result / self._products[n]) * step
        return result

    def remembering(self, step: Array, change: Array) -> Memory:
        """The memory with one more pair, whose curvature is kept positive."""
        bent, weighted = self(step), self._gram @ step
        if (seen := weighted @ change) < _LEAST_CURVATURE * (expected := weighted @ bent):
            share = (1 - _LEAST_CURVATURE) * expected / (expected - seen)
            change = share * change + (1 - share) * bent
        if not weighted @ change > 0:
            return {}
        steps, changes = np.vstack([self._steps, step]), np.vstack([self._changes, change])
        return {"s": steps[-_PAIRS:], "y": changes[-_PAIRS:]}

    @cached_property
    def _updates(self) -> tuple[Array, Array]:
        """The rows u and ±Gu of B = scale + Σ ±u (u, ·)."""
        rows, weighted = np.zeros((2, 2 * len(self._steps), len(self._gram)))
        for n, step in enumerate(self._steps):
            shares = weighted @ step
            bent = self.scale * step + shares @ rows
            weighted_bent = self._gram @ bent
            gained, lost = sqrt(self._products[n]), sqrt(abs(step @ weighted_bent)) or 1.0
            rows[2 * n : 2 * n + 2] = self._changes[n] / gained, bent / lost
            weighted[2 * n : 2 * n + 2] = self._weighted_changes[n] / gained, -weighted_bent / lost
        return rows, weighted
