"""The reference triangle, with its quadratures and its Lagrange bases. Imports no Firedrake.

Its vertices run counter-clockwise. A basis has its nodes interior first, and then round the
perimeter from vertex 0. So edge e holds the nodes from `first_on_edge + e · degree` onward.
"""

from dataclasses import dataclass
from functools import cache

import FIAT
import numpy as np
from scipy.spatial.distance import cdist

from stokesmix.common import Array, Indices

TRIANGLE = FIAT.ufc_simplex(2)
CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])


def edge_points(edge: int, fractions: Array) -> Array:
    return CORNERS[edge] + np.outer(fractions, edge_vector(edge))


def edge_vector(edge: int) -> Array:
    return CORNERS[(edge + 1) % 3] - CORNERS[edge]


def edge_quadrature(points: int) -> tuple[Array, Array]:
    """Gauss points and weights on [0, 1]."""
    positions, weights = np.polynomial.legendre.leggauss(points)
    return (positions + 1) / 2, weights / 2


def cell_quadrature(degree: int) -> tuple[Array, Array]:
    rule = FIAT.create_quadrature(TRIANGLE, degree)
    return np.asarray(rule.get_points()), np.asarray(rule.get_weights())


@dataclass(frozen=True)
class Lagrange:
    """The basis on equispaced nodes, in the standard order."""

    degree: int

    @property
    def nodes(self) -> Array:
        p = self.degree
        if p == 0:
            return CORNERS.mean(axis=0, keepdims=True)
        interior = [[i / p, j / p] for j in range(1, p) for i in range(1, p - j)]
        perimeter = [edge_points(edge, np.arange(p) / p) for edge in range(3)]
        return np.vstack([np.reshape(interior, (-1, 2)), *perimeter])

    @property
    def first_on_edge(self) -> int:
        return len(self.nodes) - 3 * self.degree

    def on_edge(self, edge: int) -> Indices:
        """The degree + 1 nodes along an edge."""
        along = (edge * self.degree + np.arange(self.degree + 1)) % max(1, 3 * self.degree)
        return (self.first_on_edge + along) % len(self.nodes)

    def tabulate(self, points: Array) -> tuple[Array, Array]:
        """Values by (node, point), and gradients by (direction, node, point)."""
        element, order = _element(self)
        table = element.tabulate(1, points)
        return table[0, 0][order], np.stack([table[1, 0][order], table[0, 1][order]])

    def values(self, points: Array) -> Array:
        """As `tabulate` gives them, but far sooner at many points."""
        p = self.degree
        weights = p * np.array([*points.T, 1 - points.sum(axis=1)])
        factors = [np.ones_like(weights)]
        for k in range(p):
            factors.append(factors[-1] * (weights - k) / (k + 1))
        lattice = np.round(p * self.nodes).astype(int).tolist()
        return np.array([factors[i][0] * factors[j][1] * factors[p - i - j][2] for i, j in lattice])

    def slopes_on_edge(self, edge: int, fractions: Array) -> Array:
        """The derivatives along an edge of its own nodes' functions, by (node, point)."""
        _, gradients = self.tabulate(edge_points(edge, fractions))
        return np.tensordot(edge_vector(edge), gradients, 1)[self.on_edge(edge)]


@cache
def _element(basis: Lagrange) -> tuple[FIAT.FiniteElement, Indices]:
    """With its numbers for the basis's nodes."""
    element = FIAT.DiscontinuousLagrange(TRIANGLE, basis.degree)
    return element, node_numbers(element, basis.nodes)


def node_numbers(element: FIAT.FiniteElement, points: Array) -> Indices:
    """Which of the element's nodes lies at each point."""
    nodes = [next(iter(node.get_point_dict())) for node in element.dual_basis()]
    distances = cdist(points, nodes)
    if distances.min(axis=1).max() > 1e-12:
        raise ValueError("the transport needs elements with equispaced nodes")
    return distances.argmin(axis=1)
