"""A mesh as plain arrays, which any group of ranks can turn into a Firedrake mesh."""

import hashlib
from dataclasses import dataclass

import numpy as np

from app.common import Array, Indices

QUADRATIC_NODES = np.array([[0, 0], [1, 0], [0, 1], [0.5, 0.5], [0, 0.5], [0.5, 0]])
"""On the reference triangle: the corners, and then the midpoint of the edge opposite each."""

_OPPOSITE = [[1, 2], [2, 0], [0, 1]]
_CHILDREN = [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]]


@dataclass(frozen=True, eq=False)
class Triangulation:
    """Triangles whose edges on the wall are parabolas, each through its two ends and a midpoint."""

    vertices: Array
    triangles: Indices
    wall_edges: Indices
    wall_midpoints: Array

    @property
    def cells(self) -> int:
        return len(self.triangles)

    def wall_curves(self) -> Array:
        """By wall edge: one end, the midpoint and the other end."""
        ends = self.vertices[self.wall_edges]
        return np.stack([ends[:, 0], self.wall_midpoints, ends[:, 1]], axis=1)

    def quadratic_nodes(self) -> Indices:
        """By cell, in the order of `QUADRATIC_NODES`. Edges are numbered after the vertices."""
        _, edges = np.unique(self._names(self.triangles[:, _OPPOSITE]), return_inverse=True)
        return np.hstack([self.triangles, len(self.vertices) + edges.reshape(-1, 3)])

    def outlines(self) -> Array:
        """The positions of the `quadratic_nodes`."""
        edges = self.triangles[:, _OPPOSITE]
        midpoints, names = self.vertices[edges].mean(axis=2), self._names(edges)
        walls = self._names(self.wall_edges)
        on_wall, order = np.isin(names, walls), np.argsort(walls)
        midpoints[on_wall] = self.wall_midpoints[
            order[np.searchsorted(walls[order], names[on_wall])]
        ]
        return np.hstack([self.vertices[self.triangles], midpoints])

    def neighbours(self) -> Indices:
        """By cell and corner: the cell across the opposite edge, or −1 at the wall."""
        edges, cells = self.quadratic_nodes()[:, 3:], np.arange(self.cells)[:, None]
        sums = np.bincount(edges.ravel(), np.repeat(cells + 1, 3)).astype(int)
        return sums[edges] - cells - 2

    def refined(self) -> "Triangulation":
        """Each cell cut in four, with the very same wall."""
        nodes, outlines = self.quadratic_nodes(), self.outlines()
        vertices = np.empty((nodes.max() + 1, 2))
        vertices[nodes] = outlines
        cells, corners = np.nonzero(self.neighbours() < 0)
        ends = nodes[cells[:, None], np.take(_OPPOSITE, corners, axis=0)]
        middles = np.repeat(nodes[cells, 3 + corners], 2)
        # The point of a parabola halfway from its middle to one end.
        quarters = (
            3 * vertices[ends.ravel()] + 6 * vertices[middles] - vertices[ends[:, ::-1].ravel()]
        ) / 8
        halves = np.column_stack([ends.ravel(), middles])
        return Triangulation(vertices, nodes[:, _CHILDREN].reshape(-1, 3), halves, quarters)

    def digest(self) -> str:
        """Identifies the geometry, for results that depend on it."""
        arrays = (self.vertices, self.triangles, self.wall_midpoints)
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()

    def _names(self, edges: Indices) -> Indices:
        """One number for each pair of vertices, whichever comes first."""
        return edges.min(axis=-1).astype(np.int64) * len(self.vertices) + edges.max(axis=-1)


def quadratic_basis(points: Array) -> tuple[Array, Array]:
    """The functions of the `QUADRATIC_NODES` by point and node, and their gradients."""
    weights = np.concatenate([1 - points.sum(axis=-1, keepdims=True), points], axis=-1)[..., None]
    slopes = np.array([[-1, -1], [1, 0], [0, 1]])
    i, j = np.transpose(_OPPOSITE)
    values = weights * (2 * weights - 1), 4 * weights[..., i, :] * weights[..., j, :]
    products = weights[..., i, :] * slopes[j] + weights[..., j, :] * slopes[i]
    gradients = (4 * weights - 1) * slopes, 4 * products
    return np.concatenate(values, axis=-2)[..., 0], np.concatenate(gradients, axis=-2)


def wall_edges(triangles: Indices) -> Indices:
    """The vertex pairs of the edges that belong to one triangle only."""
    edges = np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    distinct, counts = np.unique(edges, axis=0, return_counts=True)
    return distinct[counts == 1]
