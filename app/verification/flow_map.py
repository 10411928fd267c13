"""Where the fluid in each pixel came from, and the pictures that follow from that."""

from dataclasses import dataclass

import numpy as np

from stokesmix.common import Array, Field


@dataclass(frozen=True, eq=False)
class FlowMap:
    """Arrays are indexed by row and column, with NaN outside the fluid."""

    origins: Array
    """x and y at t = 0."""
    pixel: float
    duration: float

    def carried(self, initial_scalar: Field) -> Array:
        """The final scalar, if it does not diffuse."""
        image = self.origins[..., 0].copy()
        inside = np.isfinite(image)
        image[inside] = initial_scalar(*self.origins[inside].T)
        return image

    def lyapunov_exponents(self) -> Array:
        """log(s) / T, where s is the most that the flow has lengthened a short line.

        The flow keeps areas, so s is also the norm of the derivative of the origins. Differences
        between pixels keep thin ridges unbroken, but cap s at about the number of pixels across.
        """
        (a, b), (c, d) = (np.moveaxis(_differences(self.origins, axis), -1, 0) for axis in (0, 1))
        stretching = (np.hypot(a + d, b - c) + np.hypot(a - d, b + c)) / (2 * self.pixel)
        exponents = np.log(stretching.clip(min=1)) / self.duration
        return np.where(np.isfinite(self.origins[..., 0]), exponents, np.nan)


def _differences(values: Array, axis: int) -> Array:
    """Central ones, which turn one-sided beside a NaN, and are 0 between two."""
    steps = np.diff(values, axis=axis, prepend=np.nan, append=np.nan)
    sides = np.array([np.delete(steps, end, axis) for end in (0, -1)])
    return np.nansum(sides, axis=0) / np.isfinite(sides).sum(axis=0).clip(min=1)
