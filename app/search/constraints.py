"""What a control may not pass: a bound on each coefficient, and a budget for their norm."""

from dataclasses import dataclass
from math import inf, sqrt

import numpy as np

from app.common import Array

_TOUCHING = 1e-8  # Keeping to the budget moves a point this little off the limits that it met.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Constraints:
    bound: Array | float = inf
    """On the size of each coefficient, or of all."""
    budget: float = inf

    def pulled_in(self, point: Array, gram: Array) -> Array:
        """Cut to the bounds, and then scaled down to the budget."""
        point = np.clip(point, np.negative(self.bound), self.bound)
        norm = sqrt(point @ gram @ point)
        return point if norm <= self.budget else point * (self.budget / norm * (1 - _ROUNDING))

    def touches(self, point: Array, gram: Array) -> bool:
        return bool(self._at_bound(point).any()) or self._is_spent(point, gram)

    def unblocked(self, derivative: Array, point: Array, gram: Array) -> Array:
        """The partial derivatives, less what only presses the point against a constraint."""
        at_bound = self._at_bound(point)
        if self._is_spent(point, gram):
            outward = gram @ point
            free = np.where(at_bound, 0, outward) / np.diag(gram)
            if size := free @ outward:
                derivative = derivative + max(0.0, float(-(free @ derivative) / size)) * outward
        return np.where(at_bound & (derivative * point < 0), 0, derivative)

    def _at_bound(self, point: Array) -> np.ndarray:
        return np.abs(point) >= self.bound * (1 - _TOUCHING * (self.budget < inf))

    def _is_spent(self, point: Array, gram: Array) -> bool:
        return self.budget < inf and sqrt(point @ gram @ point) >= self.budget * (1 - _TOUCHING)


NONE = Constraints()
