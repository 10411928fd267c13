"""The mesh's cells, with their nodes in the standard order of the reference triangle.

The vertices of every cell run counter-clockwise, so the neighbour across an edge meets its points
in reverse.
"""

import firedrake as fd
import numpy as np

from stokesmix.common import Array, Indices, Mask
from stokesmix.domain.lookup.nearest import nearest
from stokesmix.domain.reference_triangle import CORNERS, Lagrange, node_numbers
from stokesmix.domain.triangulation import Triangulation
from stokesmix.stack.internals import node_table, owned_cell_count, reference_element


def cell_nodes(space: fd.FunctionSpace) -> Indices:
    """The node numbers of each cell, the halo's included, for a space with equispaced nodes."""
    element = reference_element(space)
    nodes = Lagrange(element.degree()).nodes
    numbers = node_table(space)
    # Swapping the two reference coordinates turns a clockwise cell round.
    mirrored = numbers[:, node_numbers(element, nodes[:, ::-1])]
    as_they_are = numbers[:, node_numbers(element, nodes)]
    return np.where(is_clockwise(space.mesh())[:, None], mirrored, as_they_are)


def is_clockwise(mesh: fd.MeshGeometry) -> Mask:
    """By cell, the halo's included: whether Firedrake's own order of its vertices is."""
    corners = _corners(mesh)
    first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    return first[:, 0] * second[:, 1] < first[:, 1] * second[:, 0]


def owned_cell_nodes(space: fd.FunctionSpace) -> Indices:
    """`cell_nodes` without the halo's cells."""
    return cell_nodes(space)[: owned_cell_count(space.mesh())]


def cell_maps(mesh: fd.MeshGeometry, points: Array) -> Array:
    """The derivative of each owned cell's map from the reference triangle, by (cell, point)."""
    return maps_of(cell_outlines(mesh)[: owned_cell_count(mesh)], points)


def cell_outlines(mesh: fd.MeshGeometry) -> Array:
    """The positions of each cell's nodes of the coordinates, the halo's cells included."""
    return mesh.coordinates.dat.data_ro_with_halos[cell_nodes(mesh.coordinates.function_space())]


def cell_numbers(mesh: fd.MeshGeometry, centres: Array) -> Indices:
    """Which of the `centres`, the means of triangles' corners, each cell has. With the halo."""
    return nearest(centres, _corners(mesh).mean(axis=1))[1]


def owned_cell_vertices(mesh: fd.MeshGeometry, whole: Triangulation) -> Indices:
    """Which vertices of the `whole` mesh each owned cell has, in the order of its outline."""
    corners, count = whole.vertices[whole.triangles], owned_cell_count(mesh)
    cells, own = cell_numbers(mesh, corners.mean(axis=1))[:count], cell_outlines(mesh)[:count]
    order = np.linalg.norm(own[:, ::2, None] - corners[cells, None], axis=3).argmin(axis=2)
    return np.take_along_axis(whole.triangles[cells], order, axis=1)


def by_cell(mesh: fd.MeshGeometry, values: np.ndarray) -> fd.Function:
    """The function that has one of the values on each cell, the halo's included."""
    space = fd.FunctionSpace(mesh, "DG", 0)
    return fd.Function(space, val=values[np.argsort(node_table(space)[:, 0])].astype(float))


def maps_of(outlines: Array, points: Array) -> Array:
    _, gradients = Lagrange(outlines.shape[1] // 3).tabulate(points)
    return np.einsum("cnx,dnq->cqxd", outlines - outlines[:, :1], gradients, optimize=True)


def jacobians(mesh: fd.MeshGeometry, points: Array) -> Array:
    """The determinants of `cell_maps`."""
    maps = cell_maps(mesh, points)
    return maps[..., 0, 0] * maps[..., 1, 1] - maps[..., 0, 1] * maps[..., 1, 0]


def velocity_maps(stream_space: fd.FunctionSpace, points: Array) -> Array:
    """From ψ at an owned cell's nodes to its velocity, by (cell, direction, point, node).

    v = J curl ψ / det J, with the curl taken on the reference triangle.
    """
    mesh = stream_space.mesh()
    _, gradients = Lagrange(stream_space.ufl_element().degree()).tabulate(points)
    maps = cell_maps(mesh, points) / jacobians(mesh, points)[..., None, None]
    return np.einsum("cqxd,dnq->cxqn", maps, np.stack([gradients[1], -gradients[0]]))


def _corners(mesh: fd.MeshGeometry) -> Array:
    space = mesh.coordinates.function_space()
    vertices = node_numbers(reference_element(space), CORNERS)
    return mesh.coordinates.dat.data_ro_with_halos[node_table(space)[:, vertices]]
