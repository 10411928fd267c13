"""Points of the domain, to look at a formula before any flow is solved."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from stokesmix.common import Array, Field
from stokesmix.domain.triangulation import Triangulation, quadratic_basis
from stokesmix.domain.walls import Walls

SAMPLES = 1 << 16
_GOLDEN = (np.sqrt(5) - 1) / 2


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
    boundary: Walls | None = None
    """That of the mesh. The disk is known without one."""

    @property
    def width(self) -> float:
        """Twice the area over the perimeter."""
        return float(2 * self.area / self.boundary.lengths.sum()) if self.boundary else 1.0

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


@lru_cache(maxsize=2)
def region_of(triangulation: Triangulation) -> Region:
    """Cells get points in proportion to their areas, and place them as a Fibonacci lattice does."""
    walls, outlines = Walls(triangulation), triangulation.outlines()
    areas = triangulation.jacobians(np.array([[4, 1], [1, 4], [1, 1]]) / 6).sum(axis=1)
    bounds = np.cumsum(areas) / areas.sum()
    even = (np.arange(SAMPLES) + 0.5) / SAMPLES
    cells = np.searchsorted(bounds, even)
    depth = np.sqrt(((bounds[cells] - even) / areas[cells] * areas.sum()).clip(0, 1))
    side = np.arange(SAMPLES) * _GOLDEN % 1
    within = depth[:, None] * np.column_stack([side, 1 - side])
    points = np.einsum("pn,pnx->xp", quadratic_basis(within)[0], outlines[cells])

    outline = np.concatenate([walls.points, walls.curves], axis=1).reshape(-1, 2)
    box = np.array([outline.min(axis=0), outline.max(axis=0)])
    loops = (walls.curves[walls.loops == loop, :2] for loop in np.unique(walls.loops))
    on_walls = tuple(loop.reshape(-1, 2).T for loop in loops)
    # The wall of a coarse mesh is not the true one.
    return Region(walls.area, box, points, triangulation.vertices.T, on_walls, 1e-3, walls)


def _on_circle(angles: Array) -> Array:
    return np.array([np.cos(angles), np.sin(angles)])
