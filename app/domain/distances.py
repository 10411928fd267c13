"""The shortest ways through the fluid."""

from bisect import bisect_left

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from stokesmix.common import Array, Indices
from stokesmix.domain.lookup.components import components
from stokesmix.domain.triangulation import OPPOSITE, Triangulation

_PARTS = 4  # of an edge, where a way may cross it. Ways are then about 0.3 % too long.


def distances_from(mesh: Triangulation, wall_edges: Indices) -> Array:
    """By vertex."""
    ends, edges = np.sort(mesh.triangles[:, OPPOSITE]), mesh.quadratic_nodes()[:, 3:]
    fractions, count = np.arange(1, _PARTS)[:, None] / _PARTS, len(mesh.vertices)
    first, last = (mesh.vertices[ends[..., end, None]] for end in (0, 1))
    between = count + (_PARTS - 1) * (edges[..., None] - count) + np.arange(_PARTS - 1)
    nodes = np.hstack([mesh.triangles, between.reshape(mesh.cells, -1)])
    places = np.empty((nodes.max() + 1, 2))
    places[:count], places[between] = mesh.vertices, first + fractions * (last - first)

    pairs = np.sort(nodes)[:, np.triu_indices(nodes.shape[1], 1)].swapaxes(0, 1).reshape(2, -1)
    links = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (len(places),) * 2)
    links.sum_duplicates()
    links.data = np.linalg.norm(places[links.row] - places[links.col], axis=1)
    is_start = np.isin(mesh.wall_numbers(ends), wall_edges)
    starts = np.union1d(ends[is_start], between[is_start])
    return dijkstra(links.tocsr(), directed=False, indices=starts, min_only=True)[:count]


def confluence(mesh: Triangulation, distances: Array, vertices: Indices) -> float:
    """The greatest distance such that fluid at least as far away joins all these vertices."""
    first, second = mesh.triangles[:, OPPOSITE].reshape(-1, 2).T
    nearer = np.minimum(distances[first], distances[second])
    levels = np.unique(distances[distances <= distances[vertices].min()])[::-1]

    def joins(level: float) -> bool:
        pieces = components(len(distances), first[nearer >= level], second[nearer >= level])
        return not np.ptp(pieces[vertices])

    return float(levels[bisect_left(levels, True, key=joins)])
