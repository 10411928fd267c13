"""The convection as a load on the quadratic test functions z:

    N(v)·z = ∫ v ⊗ v : ∇z − ∮ (v·n) v·z + ½ ∮ min(v·n, 0) v·z,

with the second term on the openings and the third on the outlets. The third takes away the kinetic
energy that would enter with backflow, and is 0 without any.

A velocity is held `by cell`: by direction, quadratic node and cell. Imports no Firedrake.
"""

import numpy as np
from FIAT import create_quadrature, ufc_simplex
from scipy.sparse import coo_array, csr_array

from stokesmix.common import Array, Indices
from stokesmix.domain.lookup.nearest import nearest
from stokesmix.domain.triangulation import (
    CUBIC_NODES,
    OPPOSITE,
    QUADRATIC_NODES,
    Triangulation,
    determinants,
    parabola_basis,
    quadratic_basis,
)
from stokesmix.flow.openings import Openings

_TINY = 1e-100  # the length of a complex step


class Convection:
    def __init__(
        self,
        triangulation: Triangulation,
        velocity_nodes: Array,
        stream_nodes: Array,
        openings: Openings | None,
    ) -> None:
        """The nodes are positions. A velocity's unknowns are its two directions at each in turn."""
        outlines = triangulation.outlines()
        cubic = quadratic_basis(CUBIC_NODES)[0] @ outlines
        self._unknowns = 2 * nearest(velocity_nodes, outlines)[1].T + np.arange(2)[:, None, None]
        self._stream_nodes = nearest(stream_nodes, cubic)[1].T.copy()
        self._sizes = 2 * len(velocity_nodes), len(stream_nodes)

        # v = J curl ψ / det J, with the curl taken on the reference triangle.
        maps = _maps(outlines, QUADRATIC_NODES)
        self._to_velocity = _by_entry(maps / determinants(maps)[..., None, None])
        self._curl = _cubic_curl(QUADRATIC_NODES)

        rule = create_quadrature(ufc_simplex(2), 5)
        points, weights = np.asarray(rule.get_points()), np.asarray(rule.get_weights())
        self._values, slopes = quadratic_basis(points)
        self._slopes = slopes.transpose(1, 2, 0).reshape(6, -1)
        maps = _maps(outlines, points)
        self._to_reference = _by_entry(
            np.linalg.inv(maps) * (determinants(maps) * weights)[..., None, None]
        )
        self._edges = _OpenEdges(triangulation, openings) if openings else None

    def by_cell(self, velocity: Array) -> Array:
        return velocity.take(self._unknowns)

    def assembled(self, by_cell: Array) -> Array:
        """The transpose of `by_cell`."""
        return _summed(self._unknowns, by_cell, self._sizes[0])

    def curl(self, stream_function: Array) -> Array:
        """By cell."""
        return _times(self._to_velocity, self._curl @ stream_function.take(self._stream_nodes))

    def curl_transposed(self, by_cell: Array) -> Array:
        local = np.tensordot(
            self._curl, _times(self._to_velocity.swapaxes(0, 1), by_cell), ((0, 1), (0, 1))
        )
        return _summed(self._stream_nodes, local, self._sizes[1])

    def load(self, velocity: Array) -> Array:
        """N(v), by cell."""
        v = self._values @ velocity
        flux = v[:, None] * _times(self._to_reference, v)
        load = self._slopes @ flux.reshape(2, -1, flux.shape[-1])
        if self._edges:
            self._edges.add_load(velocity, load)
        return load

    def varied(self, velocity: Array, change: Array) -> Array:
        """The derivative of N(v) along a change of v, by a complex step."""
        return self.load(velocity + 1j * _TINY * change).imag / _TINY

    def jacobian(self, velocity: Array) -> csr_array:
        """The matrix of `varied`, assembled. A cell's load depends on its own 12 values alone."""
        unknowns = self._unknowns.reshape(12, -1)
        entries = np.array(
            [self.varied(velocity, unit) for unit in np.eye(12).reshape(12, 2, 6, 1)]
        )
        rows, columns = np.broadcast_arrays(unknowns, unknowns[:, None])
        places = rows.ravel(), columns.ravel()
        return coo_array((entries.ravel(), places), shape=(self._sizes[0],) * 2).tocsr()

    def pulled_back(self, velocity: Array, test: Array) -> Array:
        """The derivative of N(v)·z in v. All three are by cell."""
        v = self._values @ velocity
        slopes = (self._slopes.T @ test).reshape(2, *v.shape)
        carried = _times(slopes, _times(self._to_reference, v))
        carrying = _times(self._to_reference.swapaxes(0, 1), _times(slopes.swapaxes(0, 1), v))
        derivative = self._values.T @ (carried + carrying)
        if self._edges:
            self._edges.add_pulled_back(velocity, test, derivative)
        return derivative


class _OpenEdges:
    """Its arrays end with the quadrature point and the edge."""

    def __init__(self, triangulation: Triangulation, openings: Openings) -> None:
        numbers = triangulation.wall_numbers(triangulation.triangles[:, OPPOSITE])
        cells, sides = np.nonzero((numbers >= 0) & openings.edges[numbers])
        starts, ends = np.array(OPPOSITE)[sides].T
        nodes = np.array([starts, 3 + sides, ends]) + 6 * np.arange(2)[:, None, None]
        self._places = nodes * triangulation.cells + cells
        gauss, weights = np.polynomial.legendre.leggauss(4)
        self._values, slopes = parabola_basis((gauss + 1) / 2)
        dx, dy = (
            weights[:, None] / 2 * slopes @ triangulation.wall_curves()[numbers[cells, sides]]
        ).T
        self._normals = np.array([dy, -dx])
        self._of_backflow = np.where(openings.outlets[numbers[cells, sides]], 0.5, 1.0)

    def add_load(self, velocity: Array, load: Array) -> None:
        v, outflow, share = self._crossing(velocity)
        np.add.at(load.reshape(-1), self._places, -self._values.T @ (share * outflow * v))

    def add_pulled_back(self, velocity: Array, test: Array, derivative: Array) -> None:
        (v, outflow, share), z = self._crossing(velocity), self._values @ test.take(self._places)
        at_points = share * (outflow * z + np.sum(v * z, axis=0) * self._normals)
        np.add.at(derivative.reshape(-1), self._places, -self._values.T @ at_points)

    def _crossing(self, velocity: Array) -> tuple[Array, Array, Array]:
        """v, v·n ds, and the share of their product that counts."""
        v = self._values @ velocity.take(self._places)
        outflow = np.sum(v * self._normals, axis=0)
        return v, outflow, np.where(outflow.real < 0, self._of_backflow, 1.0)


def _summed(places: Indices, values: Array, size: int) -> Array:
    return np.asarray(np.bincount(places.ravel(), values.ravel(), size), dtype=float)


def _times(matrices: Array, vectors: Array) -> Array:
    """For 2 × 2 matrices and vectors whose entries come first."""
    return matrices[:, 0] * vectors[0] + matrices[:, 1] * vectors[1]


def _maps(outlines: Array, points: Array) -> Array:
    return np.einsum("qnd,cnx->cqxd", quadratic_basis(points)[1], outlines, optimize=True)


def _by_entry(matrices: Array) -> Array:
    """From (cell, point, row, column) to (row, column, point, cell)."""
    return np.ascontiguousarray(matrices.transpose(2, 3, 1, 0))


def _cubic_curl(points: Array) -> Array:
    """Of the functions of the `CUBIC_NODES`, by direction, point and node."""
    powers = np.round(3 * CUBIC_NODES)
    to_monomials = np.linalg.inv(np.prod(CUBIC_NODES[:, None] ** powers, axis=2))
    by_a, by_b = (
        powers @ unit * np.prod(points[:, None] ** (powers - unit).clip(min=0), axis=2)
        for unit in np.eye(2)
    )
    return np.array([by_b, -by_a]) @ to_monomials
