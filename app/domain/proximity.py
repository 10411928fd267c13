"""Finds the nearest of many points."""

import numpy as np
from scipy.spatial import KDTree

from app.common import Array, Indices


def nearest(points: Array, queries: Array, rank: int = 1) -> tuple[Array, Indices]:
    """The distance from each query to its nearest point, or its `rank`th nearest, and which it is.

    Code that was compiled with -ffast-math, as Firedrake's is, may make the whole process round
    subnormal numbers to zero. SciPy's tree then crashes on many points with a coordinate of exactly
    0, so they are moved off the axes.
    """
    shift = np.ptp(points, axis=0).max() + 1e-9 - points.min(axis=0)
    distances, indices = KDTree(points + shift).query(queries + shift, k=[rank])
    return distances[..., 0], indices[..., 0]
