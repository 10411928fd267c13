"""A mesh as plain arrays, which any group of ranks can turn into a Firedrake mesh."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from stokesmix.common import Array, Indices

QUADRATIC_NODES = np.array([[0, 0], [1, 0], [0, 1], [0.5, 0.5], [0, 0.5], [0.5, 0]])
"""On the reference triangle: the corners, and then the midpoint of the edge opposite each."""

CUBIC_NODES = np.array([(i, j) for i in range(4) for j in range(4 - i)]) / 3

OPPOSITE = [[1, 2], [2, 0], [0, 1]]
_CHILDREN = [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]]

# The functions of the quadratic nodes, by monomial (1, a, b, aa, ab, bb) and node.
_QUADRATICS = np.array(
    [
        [1.0, 0, 0, 0, 0, 0],
        [-3, -1, 0, 0, 0, 4],
        [-3, 0, -1, 0, 4, 0],
        [2, 2, 0, 0, 0, -4],
        [4, 0, 0, 4, -4, -4],
        [2, 0, 2, 0, -4, 0],
    ]
)
_GRADIENTS = np.stack(
    [_QUADRATICS[[1, 3, 4]] * np.c_[[1, 2, 1]], _QUADRATICS[[2, 4, 5]] * np.c_[[1, 1, 2]]], axis=-1
).reshape(3, 12)


@dataclass(frozen=True, eq=False)
class Triangulation:
    """Triangles whose edges on the wall are parabolas, each through its two ends and a midpoint.

    The corners of a triangle run counter-clockwise, and a wall edge has the fluid on its left.
    """

    vertices: Array
    triangles: Indices
    wall_edges: Indices
    wall_midpoints: Array
    wall_groups: Mapping[tuple[int | None, str | None], Indices] = field(default_factory=dict)
    """The wall edges of each physical curve, by its number and its name."""
    bent_edges: Indices = field(default_factory=lambda: np.zeros((0, 2), dtype=int))
    """Inner edges that are parabolas too, where cells are too thin for a curved wall alone."""
    bent_midpoints: Array = field(default_factory=lambda: np.zeros((0, 2)))

    @property
    def cells(self) -> int:
        return len(self.triangles)

    def wall_curves(self) -> Array:
        """By wall edge: one end, the midpoint and the other end."""
        ends = self.vertices[self.wall_edges]
        return np.stack([ends[:, 0], self.wall_midpoints, ends[:, 1]], axis=1)

    def quadratic_nodes(self) -> Indices:
        """By cell, in the order of `QUADRATIC_NODES`. Edges are numbered after the vertices."""
        _, edges = np.unique(self._names(self.triangles[:, OPPOSITE]), return_inverse=True)
        return np.hstack([self.triangles, len(self.vertices) + edges.reshape(-1, 3)])

    def outlines(self) -> Array:
        """The positions of the `quadratic_nodes`."""
        edges = self.triangles[:, OPPOSITE]
        curved, on_curves = self.curved_edges()
        midpoints, numbers = self.vertices[edges].mean(axis=2), self._places(edges, curved)
        midpoints[numbers >= 0] = on_curves[numbers[numbers >= 0]]
        return np.hstack([self.vertices[self.triangles], midpoints])

    def wall_numbers(self, edges: Indices) -> Indices:
        """Which wall edge each pair of vertices is, or −1 if it is none."""
        return self._places(edges, self.wall_edges)

    def curved_edges(self) -> tuple[Indices, Array]:
        """The wall's edges and then the bent ones, with their midpoints."""
        edges = np.vstack([self.wall_edges, self.bent_edges])
        return edges, np.vstack([self.wall_midpoints, self.bent_midpoints])

    def jacobians(self, points: Array) -> Array:
        """Of each cell's map from the reference triangle, at points of that triangle."""
        maps = np.einsum("qnd,cnx->xdcq", quadratic_basis(points)[1], self.outlines())
        return maps[0, 0] * maps[1, 1] - maps[0, 1] * maps[1, 0]

    def cell_matrices(self, length: float = 1.0, mass: float = 1.0) -> Array:
        """Of mass − length² Δ in quadratic elements, by cell and its `quadratic_nodes`."""
        from scipy.special import roots_sh_jacobi  # Late, as most refusals need no SciPy.

        (a, by_a), (b, by_b) = roots_sh_jacobi(3, 2, 1), roots_sh_jacobi(3, 1, 1)
        points = np.stack([np.outer(a, np.ones(3)), np.outer(1 - a, b)], axis=-1).reshape(-1, 2)
        basis, gradients = quadratic_basis(points)
        maps = np.einsum("qnd,cnx->cqxd", gradients, self.outlines(), optimize=True)
        roots = np.sqrt(np.abs(determinants(maps)) * np.outer(by_a, by_b).ravel())
        slopes = length * gradients @ np.linalg.inv(maps)
        values = np.broadcast_to(mass**0.5 * basis[..., None], (*slopes.shape[:-1], 1))
        terms = np.concatenate([slopes, values], axis=-1) * roots[..., None, None]
        terms = terms.transpose(0, 2, 1, 3).reshape(len(terms), 6, -1)
        return terms @ terms.transpose(0, 2, 1)

    def wall_nodes(self) -> Indices:
        """By wall edge: its start, midpoint and end among the `quadratic_nodes`."""
        numbers = self.wall_numbers(self.triangles[:, OPPOSITE])
        middles = np.empty(len(self.wall_edges), dtype=int)
        middles[numbers[numbers >= 0]] = self.quadratic_nodes()[:, 3:][numbers >= 0]
        return np.column_stack([self.wall_edges[:, 0], middles, self.wall_edges[:, 1]])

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
        starts, middles, ends = self.wall_nodes().T
        halves = np.column_stack([starts, middles, middles, ends]).reshape(-1, 2)
        quarters = parabola_basis(np.array([0.25, 0.75]))[0] @ self.wall_curves()
        groups = {
            key: np.ravel([2 * edges, 2 * edges + 1], "F")
            for key, edges in self.wall_groups.items()
        }
        children = nodes[:, _CHILDREN].reshape(-1, 3)
        finer = Triangulation(vertices, children, halves, quarters.reshape(-1, 2), groups)
        if not len(self.bent_edges):
            return finer
        # The children of a cell with a bent edge follow its map.
        is_bent = (self._places(self.triangles[:, OPPOSITE], self.bent_edges) >= 0).any(axis=1)
        sides = np.array(_CHILDREN)[:, OPPOSITE].reshape(-1, 2)
        edges = nodes[is_bent][:, sides].reshape(-1, 2)
        midpoints = quadratic_basis(QUADRATIC_NODES[sides].mean(axis=1))[0] @ outlines[is_bent]
        return finer.with_bent_edges(edges, midpoints.reshape(-1, 2))

    def with_bent_edges(self, edges: Indices, midpoints: Array) -> "Triangulation":
        """With these in the place of its own. Repeated edges and those on the wall are left out."""
        _, first = np.unique(self._names(edges), return_index=True)
        inner = first[self.wall_numbers(edges[first]) < 0]
        return replace(self, bent_edges=edges[inner], bent_midpoints=midpoints[inner])

    def digest(self) -> str:
        """Identifies the geometry, for results that depend on it."""
        arrays = (self.vertices, self.triangles, self.wall_midpoints, *self.wall_groups.values())
        arrays += self.bent_edges, self.bent_midpoints
        groups = [(key, len(edges)) for key, edges in self.wall_groups.items()]
        content = b"".join(array.tobytes() for array in arrays) + ascii(groups).encode()
        return hashlib.sha256(content).hexdigest()

    def _places(self, edges: Indices, among: Indices) -> Indices:
        names, known = self._names(edges), self._names(among)
        order = np.argsort(known)
        nearest = order[np.searchsorted(known[order], names).clip(max=len(known) - 1)]
        return np.where(known[nearest] == names, nearest, -1)

    def _names(self, edges: Indices) -> Indices:
        """One number for each pair of vertices, whichever comes first."""
        return edges.min(axis=-1).astype(np.int64) * len(self.vertices) + edges.max(axis=-1)


def quadratic_basis(points: Array) -> tuple[Array, Array]:
    """The functions of the `QUADRATIC_NODES` by point and node, and their gradients."""
    a, b = points[..., 0], points[..., 1]
    monomials = np.stack([np.ones_like(a), a, b, a * a, a * b, b * b], axis=-1).reshape(-1, 6)
    values, gradients = monomials @ _QUADRATICS, monomials[:, :3] @ _GRADIENTS
    return values.reshape(*a.shape, 6), gradients.reshape(*a.shape, 6, 2)


def determinants(maps: Array) -> Array:
    return maps[..., 0, 0] * maps[..., 1, 1] - maps[..., 0, 1] * maps[..., 1, 0]


def parabola_basis(fractions: Array) -> tuple[Array, Array]:
    """The functions of an edge's start, midpoint and end by point and node, and their slopes."""
    s = fractions[:, None]
    values = np.hstack([(1 - s) * (1 - 2 * s), 4 * s * (1 - s), s * (2 * s - 1)])
    return values, np.hstack([4 * s - 3, 4 - 8 * s, 4 * s - 1])
