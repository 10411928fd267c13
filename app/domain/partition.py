"""Which cells each rank gets.

Unlike the graph partitioners, which are randomised, this always cuts alike. A restarted job then
rounds exactly as the uninterrupted one would have.
"""

import numpy as np

from stokesmix.common import Array, Indices
from stokesmix.domain.lookup.components import components
from stokesmix.domain.triangulation import Triangulation, determinants

_CELLS_PER_PATCH = 500
_MOST_WORK = 3  # of a cell over a usual one. Past that it takes shorter steps, in a zone.
_SMALL = 0.5  # of the usual size
_RINGS = 4  # round the small cells, that a zone may hold or read
_LARGEST_KNOT = 1000  # cells. A stage on more takes longer than an exchange, so ranks may share it.


def partition(triangulation: Triangulation, ranks: int) -> list[Indices]:
    """Equal shares of the work, which is more on a small cell.

    A rank gets two patches that lie apart, if they are large enough to pay for it. Cells in fast
    flow take more work too, and the flow is seldom fast in both of two distant places.
    """
    cells = np.arange(triangulation.cells)
    if ranks == 1:
        return [cells]
    corners = triangulation.vertices[triangulation.triangles]
    sizes = np.sqrt(np.abs(determinants(corners[:, 1:] - corners[:, :1])))
    sizes /= np.sqrt(np.mean(sizes**2))
    count = ranks if len(cells) < 2 * ranks * _CELLS_PER_PATCH else 2 * ranks
    work = np.round(4 / sizes).clip(4, 4 * _MOST_WORK).astype(int)
    owners = np.empty_like(cells)
    for number, patch in enumerate(_bisect(corners.mean(axis=1), work, cells, count)):
        owners[patch] = (number - number // ranks) % ranks
    for knot in _knots(triangulation, sizes < _SMALL):
        if len(knot) <= min(_LARGEST_KNOT, len(cells) / ranks / 2):
            moved = owners.copy()
            moved[knot] = np.bincount(owners[knot]).argmax()
            if np.bincount(moved, minlength=ranks).min() >= len(cells) / ranks / 2:
                owners = moved
    return [np.flatnonzero(owners == rank) for rank in range(ranks)]


def _bisect(centres: Array, work: Indices, cells: Indices, count: int) -> list[Indices]:
    """Recursive coordinate bisection. No part is empty if there are cells enough."""
    if count == 1:
        return [cells]
    longest_axis = np.ptp(centres[cells], axis=0).argmax()
    cells = cells[np.argsort(centres[cells, longest_axis], kind="stable")]
    left, sums = count // 2, np.cumsum(work[cells])
    cut = np.searchsorted(sums * count, sums[-1] * left, side="right")
    cut = np.clip(cut, left, len(cells) - count + left)
    halves = (cells[:cut], left), (cells[cut:], count - left)
    return [part for half in halves for part in _bisect(centres, work, *half)]


def _knots(triangulation: Triangulation, is_small: np.ndarray) -> list[Indices]:
    """Each cluster of small cells with the rings round it. On one rank it needs no exchanges."""
    cells, neighbours = np.arange(triangulation.cells), triangulation.neighbours()
    neighbours = np.where(neighbours < 0, cells[:, None], neighbours)
    for _ in range(_RINGS):
        is_small = is_small | is_small[neighbours].any(axis=1)
    rows, sides = np.nonzero(is_small[:, None] & is_small[neighbours])
    labels = components(len(cells), rows, neighbours[rows, sides])
    return [np.flatnonzero(labels == label) for label in np.unique(labels[is_small])]
