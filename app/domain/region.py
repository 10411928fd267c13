"""Points of the domain, to look at a formula before any flow is solved."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from app.common import Array, Field

SAMPLES = 1 << 16


@dataclass(frozen=True, eq=False)
class Region:
    """Each set of points is a row of x above a row of y."""

    area: float
    box: Array
    """The lower left corner, and the upper right."""
    points: Array
    """Each stands for the same area, so their mean is that of the domain."""
    probes: Array
    """Further points, where a typed formula is likely to have its singularities."""
    walls: tuple[Array, ...]
    """Along the outer wall, and round each hole."""
    wall_error: float
    """How much a formula that is constant on the true wall may vary on them, over its range."""

    def largest_slope(self, field: Field) -> float:
        """Roughly, the largest size of the gradient: that between nearest samples."""
        points = self.points[:, 5::61]
        values = field(*points)
        if not np.ptp(values):
            return 0.0
        distances = np.hypot(*(points[:, :, None] - points[:, None]))
        np.fill_diagonal(distances, np.inf)
        return float(np.max(np.abs(values[:, None] - values) / distances))


@cache
def disk_region() -> Region:
    """In a sunflower spiral no two points share a radius or an angle, which suits jumps."""
    index = np.arange(SAMPLES)
    spiral = np.sqrt((index + 0.5) / SAMPLES) * _on_circle(index * np.pi * (3 - np.sqrt(5)))
    grid = np.reshape(np.meshgrid(*[np.arange(-20, 21) / 20] * 2), (2, -1))
    wall = _on_circle(np.linspace(0, 2 * np.pi, 997, endpoint=False))
    box = np.array([[-1.0, -1.0], [1.0, 1.0]])
    return Region(np.pi, box, spiral, grid[:, np.hypot(*grid) <= 1], (wall,), wall_error=1e-6)


def _on_circle(angles: Array) -> Array:
    return np.array([np.cos(angles), np.sin(angles)])
