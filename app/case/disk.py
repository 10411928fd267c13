"""Points of the unit disk, to look at a formula before any mesh exists."""

from functools import cache

import numpy as np

from app.common import Array, Field

AREA = np.pi


@cache
def even_points() -> tuple[Array, Array]:
    """A sunflower spiral. Each point stands for the same area, so their mean is the disk's.

    No two share a radius or an angle, which keeps the error small for a formula with jumps.
    """
    count = 1 << 16
    index = np.arange(count)
    radius = np.sqrt((index + 0.5) / count)
    angle = index * np.pi * (3 - np.sqrt(5))
    return radius * np.cos(angle), radius * np.sin(angle)


@cache
def probe_points() -> tuple[Array, Array]:
    """The spiral and a grid of round numbers, where a typed formula has its singularities."""
    ticks = np.arange(-20, 21) / 20
    x, y = np.meshgrid(ticks, ticks)
    # On the wall only the axes are exact; elsewhere rounding could spoil sqrt(1 - r^2).
    inside = (np.hypot(x, y) < 0.999) | (x * y == 0)
    spiral_x, spiral_y = even_points()
    return np.concatenate([x[inside], spiral_x]), np.concatenate([y[inside], spiral_y])


def wall_points() -> tuple[Array, Array]:
    """Just inside the wall, where rounding cannot spoil sqrt(1 - r^2)."""
    angle = np.linspace(0, 2 * np.pi, 997, endpoint=False)
    return (1 - 1e-15) * np.cos(angle), (1 - 1e-15) * np.sin(angle)


def largest_slope(field: Field) -> float:
    """Roughly, the largest size of the gradient."""
    step = 1e-3
    x, y = (0.99 * each[::16] for each in even_points())
    here = field(x, y)
    return float(np.hypot(field(x + step, y) - here, field(x, y + step) - here).max() / step)
