"""Points spread evenly over a triangulation."""

from functools import lru_cache

import numpy as np

from app.domain.region import SAMPLES, Region
from app.domain.triangulation import Triangulation, quadratic_basis
from app.domain.walls import Walls

_GOLDEN = (np.sqrt(5) - 1) / 2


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
    return Region(walls.area, box, points, triangulation.vertices.T, on_walls, wall_error=1e-3)
