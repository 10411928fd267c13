"""Finds the nearest of many points."""

import numpy as np

from stokesmix.common import Array, Indices


def nearest(
    points: Array, queries: Array, rank: int = 1, within: float = np.inf
) -> tuple[Array, Indices]:
    """The distance from each query to its nearest point, or its `rank`th nearest, and which it is.

    The distance is infinite if there is none `within` reach.

    Code that was compiled with -ffast-math, as Firedrake's is, may make the whole process round
    subnormal numbers to zero. SciPy's tree then crashes on many points with a coordinate of exactly
    0, so they are moved off the axes.
    """
    from scipy.spatial import KDTree  # Late, as --help and most refusals need no SciPy.

    shift = np.ptp(points, axis=0).max() + 1e-9 - points.min(axis=0)
    distances, indices = KDTree(points + shift).query(
        queries + shift, k=[rank], distance_upper_bound=within
    )
    return distances[..., 0], indices[..., 0]
