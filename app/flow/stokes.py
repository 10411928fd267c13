"""The weak form of Stokes flow in Taylor–Hood elements. `wall_terms` has what acts along the wall.

∂v/∂t − Δv + ∇p = 0,  ∇·v = 0   in the fluid,       v·n given   on the wall.
"""

from typing import TypeAlias

import firedrake as fd
import ufl
from firedrake import div, dot, grad, inner, sym

from stokesmix.domain.firedrake_mesh import cell_height

# Enough for products of quadratics on straight cells, with a margin for the curved ones.
dx = fd.dx(degree=5)
ds = fd.ds(degree=7)

NITSCHE_PENALTY = 100.0

Held: TypeAlias = fd.Function | int
"""1 on the edges where v·n is given, and 0 on an outlet, which has no normal stress."""


def velocity_space(mesh: fd.MeshGeometry) -> fd.FunctionSpace:
    return fd.VectorFunctionSpace(mesh, "CG", 2)


def pressure_space(mesh: fd.MeshGeometry) -> fd.FunctionSpace:
    return fd.FunctionSpace(mesh, "CG", 1)


def tangent(mesh: fd.MeshGeometry) -> ufl.core.expr.Expr:
    """τ, which has the fluid on its left."""
    return fd.perp(fd.FacetNormal(mesh))


def inertia(v: ufl.core.expr.Expr, w: ufl.Argument) -> ufl.Form:
    """∫ v·w"""
    return inner(v, w) * dx


def viscosity(v: ufl.Argument, w: ufl.Argument, mesh: fd.MeshGeometry, held: Held) -> ufl.Form:
    """∫ 2 D(v):D(w), with the terms by which Nitsche's method imposes v·n."""
    n = fd.FacetNormal(mesh)
    return (
        2 * inner(sym(grad(v)), sym(grad(w))) * dx
        - 2 * dot(n, sym(grad(v)) * n) * dot(w, n) * held * ds
        - 2 * dot(n, sym(grad(w)) * n) * dot(v, n) * held * ds
        + NITSCHE_PENALTY / cell_height(mesh) * dot(v, n) * dot(w, n) * held * ds
    )


def pressure_gradient(
    p: ufl.Argument, w: ufl.Argument, mesh: fd.MeshGeometry, held: Held = 1
) -> ufl.Form:
    """−∫ p ∇·w + ∮ p w·n. Its transpose is the constraint ∇·v = 0."""
    return -p * div(w) * dx + p * dot(w, fd.FacetNormal(mesh)) * held * ds


def momentum(
    v: ufl.Argument, w: ufl.Argument, mesh: fd.MeshGeometry, rate: float, held: Held = 1
) -> ufl.Form:
    """The velocity's part of an implicit step in which ∂v/∂t is `rate` · v plus known terms."""
    return fd.Constant(rate) * inertia(v, w) + viscosity(v, w, mesh, held)
