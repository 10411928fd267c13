"""The variance of a scalar over the domain. Only diffusion lowers it, true or numerical."""

import firedrake as fd

from app.transport.cells import Lagrange, cell_quadrature, jacobians, owned_cell_nodes
from app.transport.forms import cell_quadrature_degree


class Variance:
    """∫ (θ − mean)² / area, for scalars in a discontinuous space. Collective."""

    def __init__(self, space: fd.FunctionSpace) -> None:
        mesh, degree = space.mesh(), space.ufl_element().degree()
        points, weights = cell_quadrature(cell_quadrature_degree(degree))
        self._comm, self._nodes = mesh.comm, owned_cell_nodes(space)
        self._basis, _ = Lagrange(degree).tabulate(points)
        areas = jacobians(mesh, points) * weights
        self._shares = areas / self._comm.allreduce(areas.sum())

    def __call__(self, scalar: fd.Function) -> float:
        values = scalar.dat.data_ro[self._nodes] @ self._basis
        mean = self._comm.allreduce((self._shares * values).sum())
        return float(self._comm.allreduce((self._shares * (values - mean) ** 2).sum()))
