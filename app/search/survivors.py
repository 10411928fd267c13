"""Which runs of a finished round go on to the next."""

from collections.abc import Sequence

import numpy as np

from app.common import Array
from app.search.records import Run

SAME_MINIMUM = 0.1
"""Two points count as one if their distance is at most this much of their size."""


def survivors(
    runs: Sequence[Run], keep: int, symmetries: Sequence[Array] = (), sizes: Sequence[float] = (1,)
) -> list[Run]:
    """The best `keep` that end in different minima, each at the start of its next round."""
    ends = [(run, run.latest) for run in runs if run.latest is not None]
    kept: list[Run] = []
    for run, latest in sorted(ends, key=lambda end: end[1].cost):
        point = latest.coefficients
        images = np.array([point, *(signs * point for signs in symmetries)])
        near = SAME_MINIMUM * np.linalg.norm(point / sizes)
        gaps = ((images - other.origin) / sizes for other in kept)
        if all(np.linalg.norm(gap, axis=1).min() > near for gap in gaps):
            kept.append(Run(run.round + 1, run.start, run.method, point))
        if len(kept) == keep:
            break
    return kept
