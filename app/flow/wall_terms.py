"""What acts along the wall, in weak form. The drive g is a force or a speed:

2 n·D(v)·τ + k v·τ = g      where the wall slips,
v·τ = g                     where it does not,
v·τ = 0,  v·n = −g          on an inlet,
v·τ = 0                     on an outlet.

Nitsche's method imposes a speed weakly, so it may jump, as at the corners of a lid.
"""

from typing import Protocol

import firedrake as fd
import numpy as np
import ufl
from firedrake import dot, grad, sym
from ufl.core.expr import Expr

from stokesmix.common import Array
from stokesmix.domain.firedrake_mesh import EdgeFields, cell_height, node_positions
from stokesmix.domain.lookup.nearest import nearest
from stokesmix.domain.walls import Walls
from stokesmix.flow.openings import Openings
from stokesmix.flow.stokes import NITSCHE_PENALTY, Held, ds, pressure_space, tangent
from stokesmix.stack.internals import owned_node_count


class WallTerms(Protocol):
    @property
    def held(self) -> Held: ...

    def resistance(self, v: ufl.Argument, w: ufl.Argument) -> ufl.Form: ...

    def loads(self, space: fd.FunctionSpace, shapes: Array) -> Array:
        """With a row for each of this rank's unknowns, and a column for each shape."""


def wall_terms(
    mesh: fd.MeshGeometry, walls: Walls, frictions: Array | float, openings: Openings | None = None
) -> WallTerms:
    """`frictions` are by wall edge, and infinite where there is no slip."""
    by_edge = np.broadcast_to(frictions, len(walls.curves))
    if openings:
        return WithOpenings(mesh, walls, by_edge, openings)
    if np.isfinite(by_edge[0]) and np.all(by_edge == by_edge[0]):
        return EvenSlip(mesh, walls, float(by_edge[0]))
    return LawsByEdge(mesh, walls, by_edge)


class EvenSlip:
    held = 1

    def __init__(self, mesh: fd.MeshGeometry, walls: Walls, friction: float) -> None:
        self._tangent, self._walls, self._friction = tangent(mesh), walls, friction

    def resistance(self, v: ufl.Argument, w: ufl.Argument) -> ufl.Form:
        """∮ k (v·τ)(w·τ)"""
        return fd.Constant(self._friction) * (dot(v, self._tangent) * dot(w, self._tangent) * ds)

    def loads(self, space: fd.FunctionSpace, shapes: Array) -> Array:
        return _force_loads(space, self._walls, shapes)


class LawsByEdge:
    held: Held = 1

    def __init__(self, mesh: fd.MeshGeometry, walls: Walls, frictions: Array) -> None:
        self._mesh, self._walls, self._sticks = mesh, walls, np.isinf(frictions)
        self._by_edge = EdgeFields(mesh, walls.curves)
        self._friction = self._by_edge(np.where(self._sticks, 0, frictions))
        self._no_slip = self._by_edge(self._sticks.astype(float))

    def resistance(self, v: ufl.Argument, w: ufl.Argument) -> ufl.Form:
        """∮ k (v·τ)(w·τ) where the wall slips, and Nitsche's terms where it does not."""
        v_along, w_along = dot(v, tangent(self._mesh)), dot(w, tangent(self._mesh))
        nitsche = v_along * self._holding(w) - self._shear(v) * w_along
        return (self._friction * v_along * w_along + self._no_slip * nitsche) * ds

    def loads(self, space: fd.FunctionSpace, shapes: Array) -> Array:
        sticks = self._sticks[:, None]
        loads = _force_loads(space, self._walls, np.where(sticks, 0, shapes))
        for load, speed in zip(loads.T, np.where(sticks, shapes, 0), strict=True):
            if speed.any():
                form = self._projected(speed) * self._holding(fd.TestFunction(space)) * ds
                load += fd.assemble(form).dat.data_ro.ravel()
        return loads

    def _shear(self, w: ufl.Argument) -> Expr:
        return 2 * dot(tangent(self._mesh), sym(grad(w)) * fd.FacetNormal(self._mesh))

    def _holding(self, w: ufl.Argument) -> Expr:
        """What multiplies the fluid's speed less the wall's."""
        penalty = NITSCHE_PENALTY / cell_height(self._mesh)
        return penalty * dot(w, tangent(self._mesh)) - self._shear(w)

    def _projected(self, values: Array) -> Expr:
        """Onto quadratics along each edge, which are all that the velocity's traces can see."""
        start, middle, end = self._walls.curves.swapaxes(0, 1)
        chords = (end - start) / np.sum((end - start) ** 2, axis=1, keepdims=True)
        places = np.einsum("eqx,ex->eq", self._walls.points - middle[:, None], chords)
        powers = places[..., None] ** np.arange(3)
        weighted = (powers * self._walls.lengths[..., None]).swapaxes(1, 2)
        fits = np.linalg.solve(weighted @ powers, weighted @ values[..., None])[..., 0]

        origin, chord = (fd.as_vector([*map(self._by_edge, each.T)]) for each in (middle, chords))
        place = dot(fd.SpatialCoordinate(self._mesh) - origin, chord)
        a, b, c = map(self._by_edge, fits.T)
        return a + place * (b + place * c)


class WithOpenings(LawsByEdge):
    """Its loads go on with the rows of the pressure, since an inflow enters ∇·v = 0 too."""

    def __init__(
        self, mesh: fd.MeshGeometry, walls: Walls, frictions: Array, openings: Openings
    ) -> None:
        super().__init__(mesh, walls, frictions)
        self._inlets = openings.inlets[:, None]
        self.held = self._by_edge((~openings.outlets).astype(float))

    def loads(self, space: fd.FunctionSpace, shapes: Array) -> Array:
        w, n = fd.TestFunction(space), fd.FacetNormal(self._mesh)
        holding = NITSCHE_PENALTY / cell_height(self._mesh) * dot(w, n) - 2 * dot(
            n, sym(grad(w)) * n
        )
        columns = []
        along = super().loads(space, np.where(self._inlets, 0, shapes))
        for load, inflow in zip(along.T, np.where(self._inlets, shapes, 0), strict=True):
            outward = self._projected(-inflow)
            on_velocity = fd.assemble(outward * holding * ds).dat.data_ro.ravel()
            on_pressure = fd.assemble(outward * fd.TestFunction(pressure_space(self._mesh)) * ds)
            columns.append(np.append(load + on_velocity, on_pressure.dat.data_ro))
        return np.column_stack(columns)


def _force_loads(space: fd.FunctionSpace, walls: Walls, forces: Array) -> Array:
    """∮ g w·τ, by the walls' own quadrature points, which follow a jump within an edge."""
    by_edge = np.einsum("meq,qn,eqx->enxm", forces, walls.basis, walls.steps, optimize=True)
    owned = node_positions(space)[: owned_node_count(space)]
    distances, nodes = nearest(owned, walls.curves)
    here = distances < 1e-6 * walls.lengths.sum(axis=1, keepdims=True)
    loads = np.zeros((len(owned), 2, len(forces)))
    np.add.at(loads, nodes[here], by_edge[here])
    return loads.reshape(2 * len(owned), len(forces))
