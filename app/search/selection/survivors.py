"""Which runs of a finished round go on to the next."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from stokesmix.common import Array
from stokesmix.search.records import Run
from stokesmix.search.selection.symmetries import NO_SYMMETRIES, Symmetries

SAME_MINIMUM = 0.1
"""Two points count as one if their distance is at most this much of their size."""


def survivors(
    runs: Sequence[Run],
    keep: int,
    symmetries: Symmetries = NO_SYMMETRIES,
    sizes: Sequence[float] = (1,),
    spacings: Sequence[float] = (SAME_MINIMUM,),
) -> list[Run]:
    """The best `keep` that end in different minima, each at the start of its next round.

    Each has its own spacing from those before it, or else the last of `spacings`.
    """
    kept: list[Run] = []
    for run in sorted(runs, key=lambda run: run.standing):
        if run.latest is None:
            continue
        point, others = run.latest.coefficients, [other.origin for other in kept]
        spacing = spacings[min(len(kept), len(spacings) - 1)]
        if not is_near(point, others, symmetries, sizes, spacing):
            kept.append(Run(run.round + 1, run.start, run.method, point))
        if len(kept) == keep:
            break
    return kept


def is_near(
    point: Array,
    others: Sequence[Array],
    symmetries: Symmetries,
    sizes: Sequence[float],
    spacing: float = SAME_MINIMUM,
) -> bool:
    """Whether it, or an image of it, is within that share of its size from any of the others."""
    distances = cdist(
        symmetries.images(point) / sizes, np.reshape(others, (-1, point.size)) / sizes
    )
    return bool((distances <= spacing * np.linalg.norm(point / sizes)).any())
