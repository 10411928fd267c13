"""The ducts of a channel: where it runs between two straight and parallel walls."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from stokesmix.common import Array, Indices, Mask
from stokesmix.domain.walls import Walls

_STRAIGHT = 1e-8  # the angle that rounding may leave between two edges of a line
_PARALLEL = 1e-3  # the angle between two walls, which a mask's grid may leave
_MARGIN = 0.5  # widths from a bend or a junction, within which the flow is not parallel
_ON_A_WALL = 1e-3  # widths


@dataclass(frozen=True, eq=False)
class Duct:
    origin: Array
    """On the first wall, which has the fluid on its left."""
    axes: Array
    """Along that wall, and across."""
    opposite: np.poly1d
    """The distance to the other wall, by that from the origin."""
    span: tuple[float, float]
    """From the origin to its two ends."""
    is_open: tuple[bool, bool] = False, False
    """By end: whether that is an opening, through which the flow passes developed."""

    @property
    def width(self) -> float:
        return float(self.opposite(np.mean(self.span)))

    def coordinates(self, points: Array) -> tuple[Array, Array]:
        """The distance along it, and the share of the way across."""
        x, y = np.moveaxis((points - self.origin) @ self.axes.T, -1, 0)
        return x, y / self.opposite(x.clip(*self.span))

    def points(self, along: Array, across: Array) -> Array:
        return self.origin + np.column_stack([along, across * self.opposite(along)]) @ self.axes

    def holds(self, points: Array) -> Mask:
        (x, y), (near, far), rim = self.coordinates(points), self.span, _ON_A_WALL * self.width
        return (near + rim < x) & (x < far - rim) & (np.abs(y - 0.5) < 0.5 - _ON_A_WALL)


def ducts_of(
    walls: Walls, is_plain: Mask, is_opening: Mask, obstacles: Array, shortest: float
) -> Iterator[Duct]:
    """Between wall edges that are plain, and clear of all other walls and of some points."""
    firsts, sides = _straight_sides(walls)
    lengths, openings = np.linalg.norm(sides[:, 1] - sides[:, 0], axis=1), sides[is_opening[firsts]]
    starts, ends = sides[is_plain[firsts] & (lengths > shortest)].swapaxes(0, 1)
    obstacles = np.vstack([obstacles, walls.curves.reshape(-1, 2)])
    for index, (origin, end) in enumerate(zip(starts, ends, strict=True)):
        length = np.linalg.norm(end - origin)
        x, y = (end - origin) / length
        axes = np.array([[x, y], [-y, x]])
        # A wall that faces it runs the other way.
        (near, low), (far, high) = (axes @ (each[:index] - origin).T for each in (ends, starts))
        first, last = near.clip(min=0), far.clip(max=length)
        is_parallel = np.abs(high - low) < _PARALLEL * (far - near)
        is_long = last - first > np.maximum(shortest, low)
        for other in np.flatnonzero(is_parallel & is_long & (low > _ON_A_WALL * shortest)):
            line = np.poly1d(np.polyfit([near[other], far[other]], [low[other], high[other]], 1))
            whole = Duct(origin, axes, line, (first[other], last[other]))
            yield from _clear_parts(whole, obstacles, openings, shortest)


def _straight_sides(walls: Walls) -> tuple[Indices, Array]:
    """By side: its first edge, and its two ends."""
    sides, before = walls.sides(_STRAIGHT, _STRAIGHT), np.argsort(walls.successors)
    firsts, lasts = (
        np.flatnonzero((sides >= 0) & (sides != sides[neighbour]))
        for neighbour in (before, walls.successors)
    )
    firsts, lasts = (each[np.argsort(sides[each])] for each in (firsts, lasts))
    return firsts, np.stack([walls.curves[firsts, 0], walls.curves[lasts, 2]], axis=1)


def _clear_parts(duct: Duct, obstacles: Array, openings: Array, shortest: float) -> Iterator[Duct]:
    cuts = np.unique(np.r_[duct.span, duct.coordinates(obstacles[duct.holds(obstacles)])[0]])
    along, across = duct.coordinates(openings)
    spanning = along[(np.abs(np.sort(across) - [0, 1]) < _ON_A_WALL).all(axis=1)]
    is_open = (np.abs(spanning - cuts[:, None, None]) < _ON_A_WALL * duct.width).all(2).any(1)
    margins = ~is_open * _MARGIN * max(duct.width, shortest / 2)
    for near, far in pairwise(range(len(cuts))):
        span = cuts[near] + margins[near], cuts[far] - margins[far]
        if span[1] - span[0] > shortest:
            yield replace(duct, span=span, is_open=(is_open[near], is_open[far]))
