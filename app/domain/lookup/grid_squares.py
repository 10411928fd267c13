"""Which squares of a grid lie near each cell."""

import numpy as np

from stokesmix.common import Array, Indices


def squares_near(
    outlines: Array, corner: Array, side: float, shape: tuple[int, int], margin: float = 0
) -> tuple[Indices, Indices]:
    """Every pair of a cell and a square whose centre is in the box round it, or within `margin`
    sides of that box. Squares are numbered along the rows, which run upward from `corner`."""
    low, high = outlines.min(axis=1), outlines.max(axis=1)
    reach = (high - low) / 8 + margin * side  # A parabola may pass beyond its three points.
    first = np.ceil((low - reach - corner) / side - 0.5).clip(min=0).astype(int)
    last = np.floor((high + reach - corner) / side - 0.5).astype(int)
    sides = (np.minimum(last + 1, shape[::-1]) - first).clip(min=0)
    counts = sides.prod(axis=1)
    cells = np.repeat(np.arange(len(outlines)), counts)
    rows, columns = np.divmod(
        np.arange(len(cells)) - (counts.cumsum() - counts)[cells], sides[cells, 0]
    )
    return cells, (first[cells, 1] + rows) * shape[1] + first[cells, 0] + columns
