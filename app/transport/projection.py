"""The L² projection of a function of x and y."""

import firedrake as fd

from stokesmix.common import Field
from stokesmix.transport.forms import mass


def project(field: Field, space: fd.FunctionSpace) -> fd.Function:
    """Projects into a discontinuous space, from samples at quadrature points inside the cells."""
    mesh = space.mesh()
    degree = 2 * space.ufl_element().degree() + 6
    element = fd.FiniteElement("Quadrature", mesh.ufl_cell(), degree, quad_scheme="default")
    points = fd.Function(fd.VectorFunctionSpace(mesh, element))
    points.interpolate(fd.SpatialCoordinate(mesh))
    samples = fd.Function(fd.FunctionSpace(mesh, element))
    samples.dat.data_wo[:] = field(*points.dat.data_ro.T)
    load = samples * fd.TestFunction(space) * fd.dx(degree=degree)
    return fd.assemble(fd.Tensor(mass(space)).inv * fd.Tensor(load), tensor=fd.Function(space))
