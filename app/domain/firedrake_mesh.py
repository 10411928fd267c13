"""Firedrake meshes, spread over the ranks of a communicator."""

import firedrake as fd
import numpy as np
import ufl
from mpi4py import MPI
from petsc4py import PETSc

from stokesmix.common import Array
from stokesmix.domain.lookup.nearest import nearest
from stokesmix.domain.partition import partition
from stokesmix.domain.triangulation import Triangulation
from stokesmix.stack.internals import plex_of


def straight_mesh(triangulation: Triangulation, comm: MPI.Comm) -> fd.MeshGeometry:
    """The mesh whose wall is a polygon."""
    vertices, triangles = triangulation.vertices, triangulation.triangles
    parts = partition(triangulation, comm.size)
    # The mesh starts out on rank 0, so only that rank has cells to deal.
    dealt = parts if comm.rank == 0 else [part[:0] for part in parts]
    sizes = np.array([len(part) for part in dealt], dtype=PETSc.IntType)
    shares = sizes, np.concatenate(dealt).astype(PETSc.IntType)
    plex = plex_of(triangles, vertices, comm)
    return fd.Mesh(plex, comm=comm, distribution_parameters={"partition": shares})


def curved_mesh(triangulation: Triangulation, comm: MPI.Comm) -> fd.MeshGeometry:
    """The mesh with quadratic coordinates, whose cells at the wall follow it.

    Slip on a polygon does not converge to slip on a curve (Babuška's paradox), so the flow needs
    this mesh.
    """
    straight = straight_mesh(triangulation, comm)
    space = fd.VectorFunctionSpace(straight, "CG", 2, variant="equispaced")
    coordinates = fd.Function(space).interpolate(straight.coordinates)

    curved, midpoints = triangulation.curved_edges()
    ends = triangulation.vertices[curved]
    shortest = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).min()
    nodes = coordinates.dat.data
    distances, edges = nearest(ends.mean(axis=1), nodes, within=1e-6 * shortest)
    on_curves = np.isfinite(distances)
    nodes[on_curves] = midpoints[edges[on_curves]]
    return fd.Mesh(coordinates, comm=comm)


def node_positions(space: fd.FunctionSpace) -> Array:
    """Where this rank's nodes of a nodal space lie: those that it owns, then its halo."""
    mesh = space.mesh()
    element = space.ufl_element()
    scalar_element = element.sub_elements[0] if space.value_shape else element
    positions = fd.Function(fd.VectorFunctionSpace(mesh, scalar_element))
    return positions.interpolate(fd.SpatialCoordinate(mesh)).dat.data_ro_with_halos.copy()


class EdgeFields:
    """Makes functions that are constant on each of some edges, and 0 on all others."""

    def __init__(self, mesh: fd.MeshGeometry, curves: Array) -> None:
        """`curves` has the start, the midpoint and the end of each."""
        self._space = fd.FunctionSpace(mesh, "HDiv Trace", 0)
        distances, self._edges = nearest(curves[:, 1], node_positions(self._space))
        lengths = np.linalg.norm(curves[:, 2] - curves[:, 0], axis=1)
        self._is_one = distances < 1e-6 * lengths[self._edges]

    def __call__(self, values: Array) -> fd.Function:
        return fd.Function(self._space, val=np.where(self._is_one, values[self._edges], 0.0))


def cell_height(mesh: fd.MeshGeometry) -> ufl.core.expr.Expr:
    """Of a cell above the edge that is being integrated. It holds on curved cells too."""
    return abs(ufl.JacobianDeterminant(mesh)) / abs(ufl.classes.FacetJacobianDeterminant(mesh))
