"""Which points lie in a mesh."""

import numpy as np

from stokesmix.common import Array, Mask
from stokesmix.domain.lookup.nearest import nearest

_TRIED = 8  # of the cells, by the distance of their centres


def are_within(points: Array, corners: Array) -> Mask:
    """`corners` are by triangle. Among very thin ones a point may be missed."""
    centres, found = corners.mean(axis=1), np.zeros(len(points), dtype=bool)
    for rank in range(1, min(_TRIED, len(corners)) + 1) if len(points) else ():
        arms = (corners[nearest(centres, points, rank)[1]] - points[:, None]) @ [1, 1j]
        areas = (arms.conj() * np.roll(arms, 1, axis=1)).imag
        found |= np.abs(areas).sum(axis=1) <= (1 + 1e-9) * np.abs(areas.sum(axis=1))
    return found
