"""What crosses a channel, read from images of its scalar and its stream function.

A section is a line of equal distance from the outlets, by the shortest way through the fluid.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from app.common import Array
from app.domain.lookup.nearest import nearest
from app.domain.walls import Walls
from app.flow.openings import Openings
from app.results.sampling.raster import Canvas

_MOVES = (0, 1), (1, 0), (1, 1), (1, -1)
_PIXELS_IN_A_SECTION = 3
_APART = 0.1  # the gap between two outlets, as a share of their whole width


class CrossSections:
    """Images come by time, row and column, with NaN outside the fluid."""

    def __init__(self, walls: Walls, openings: Openings, canvas: Canvas, image: Array) -> None:
        self._openings, self._pixel = openings, canvas.pixel
        is_fluid = np.isfinite(image)
        fluid, centres = np.flatnonzero(is_fluid), canvas.centres()[:, is_fluid].T
        self._outlets = []
        for edges in walls.stretches(openings.outlets):
            _, closest = nearest(centres, walls.points[edges].reshape(-1, 2))
            firsts = np.flatnonzero(np.diff(closest, prepend=-1))
            lengths = np.add.reduceat(walls.lengths[edges].ravel(), firsts)
            self._outlets.append((lengths, fluid[closest[firsts]]))
        self._distances = _ways(is_fluid, np.concatenate([each for _, each in self._outlets]))

    def mixing_indices(self, scalars: Array, stream_functions: Array) -> tuple[Array, Array]:
        """The distances of the sections, and the index of all that crosses each, either way."""
        psi_y, psi_x = np.gradient(stream_functions, axis=(1, 2))
        way_y, way_x = np.gradient(self._distances)
        fluxes = np.nan_to_num(np.abs(psi_y * way_x - psi_x * way_y))
        squares = np.nan_to_num((scalars - self._openings.mean) ** 2)
        sections = np.nan_to_num(self._distances // _PIXELS_IN_A_SECTION).astype(int).ravel()
        volumes, spreads = (
            np.bincount(sections, each.sum(axis=0).ravel()) for each in (fluxes, fluxes * squares)
        )
        distances = (np.arange(len(volumes)) + 0.5) * _PIXELS_IN_A_SECTION * self._pixel
        with np.errstate(divide="ignore", invalid="ignore"):
            left = np.sqrt(spreads / volumes) / (self._openings.deviation or np.nan)
        return distances.astype(float), 1 - left

    def at_outlets(self, scalars: Array) -> tuple[Array, Array]:
        """Distances along them, and the scalar by time and place. A NaN parts two outlets."""
        gap = _APART * sum(lengths.sum() for lengths, _ in self._outlets)
        flat, ends = scalars.reshape(len(scalars), -1), ((0, 0), (0, 1))
        steps = np.concatenate([[*lengths, gap] for lengths, _ in self._outlets])
        values = [np.pad(flat[:, at], ends, constant_values=np.nan) for _, at in self._outlets]
        return np.cumsum(steps) - steps / 2, np.hstack(values)


def _ways(is_fluid: Array, starts: Array) -> Array:
    """The length in pixels of the shortest way from each pixel to one of the starts."""
    numbers = np.where(is_fluid, np.arange(is_fluid.size).reshape(is_fluid.shape), -1)
    numbers = np.pad(numbers, 1, constant_values=-1)
    parts = []
    for move in _MOVES:
        pairs = np.array([numbers.ravel(), np.roll(numbers, move, axis=(0, 1)).ravel()])
        pairs = pairs[:, pairs.min(axis=0) >= 0]
        parts.append((np.full(pairs.shape[1], np.hypot(*move)), *pairs))
    lengths, *ends = map(np.concatenate, zip(*parts, strict=True))
    graph = coo_array((lengths, ends), shape=(is_fluid.size,) * 2).tocsr()
    ways = dijkstra(graph, directed=False, indices=np.unique(starts), min_only=True)
    return np.where(np.isfinite(ways), ways, np.nan).reshape(is_fluid.shape)
