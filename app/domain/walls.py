"""The walls of a triangulation: their loops, their names, and integrals along them."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stokesmix.common import Array, Indices
from stokesmix.domain.curvature import successors, turns
from stokesmix.domain.lookup.components import components
from stokesmix.domain.lookup.nearest import nearest
from stokesmix.domain.triangulation import Triangulation, parabola_basis
from stokesmix.inputs.refusals import Refusal, closest, describe, printable

# A force may jump in the middle of an edge, so the rule is Gauss's on each of several parts.
_PARTS, _POINTS_PER_PART = 8, 4


def title(number: int | None, name: str | None) -> str:
    """Of a group of curves or of surfaces, as a message lists it."""
    return f"{name} ({number})" if name and number is not None else name or str(number)


class Walls:
    """Arrays are indexed by wall edge, and then by quadrature point."""

    def __init__(self, triangulation: Triangulation) -> None:
        self.triangulation, self._groups = triangulation, triangulation.wall_groups
        self.successors = successors(triangulation.wall_edges)
        self.curves = triangulation.wall_curves()

        gauss, weights = np.polynomial.legendre.leggauss(_POINTS_PER_PART)
        fractions = (np.arange(_PARTS)[:, None] + (gauss + 1) / 2).ravel() / _PARTS
        self.fractions, self.weights = fractions, np.tile(weights / 2 / _PARTS, _PARTS)
        self.basis, self.slopes = parabola_basis(fractions)
        self.points = self.basis @ self.curves
        self.steps = self.weights[:, None] * (self.slopes @ self.curves)
        """τ ds, where the tangent τ has the fluid on its left."""
        self.lengths = np.linalg.norm(self.steps, axis=2)
        """ds"""

    @cached_property
    def loops(self) -> Indices:
        """By edge: 0 on the outer wall, and from 1 upward round the holes."""
        count = len(self.curves)
        loops = components(count, np.arange(count), self.successors)
        return np.argsort(np.argsort(-np.bincount(loops, self._areas), kind="stable"))[loops]

    @property
    def area(self) -> float:
        """Of the fluid."""
        return float(self._areas.sum())

    def kinks(self) -> Array:
        """By edge: the angle by which the wall turns where the edge ends."""
        first, last = np.moveaxis(parabola_basis(np.array([0.0, 1.0]))[1] @ self.curves, 1, 0)
        return turns(last, first[self.successors])

    def sides(self, most_bulge: float, most_kink: float) -> Indices:
        """By edge: the number of the straight side of the wall that it lies on, or −1 on a curve.

        A side ends at a corner, and where one of the file's curves does.
        """
        starts, middles, ends = (self.curves @ [1, 1j]).T
        is_straight = np.abs(((middles - starts) / (ends - starts)).imag) < most_bulge
        after = self.successors
        goes_on = is_straight & is_straight[after] & (np.abs(self.kinks()) < most_kink)
        for edges in self._groups.values():
            is_member = np.isin(np.arange(len(after)), edges)
            goes_on &= is_member == is_member[after]
        sides = components(len(after), np.flatnonzero(goes_on), after[goes_on])
        return np.where(is_straight, sides, -1)

    def following(self, values: Array) -> Array:
        """For each quadrature point, the value at the next one along the wall."""
        return np.concatenate([values[..., 1:], values[..., self.successors, :1]], axis=-1)

    def stretches(self, chosen: NDArray[np.bool_]) -> list[list[int]]:
        """The chosen edges as unbroken pieces, each in its order along the wall."""
        pieces, left = [], chosen.copy()
        starts = np.flatnonzero(chosen & ~chosen[np.argsort(self.successors)])
        for edge in *starts, *np.flatnonzero(chosen):
            piece = []
            while left[edge]:
                piece.append(int(edge))
                left[edge], edge = False, self.successors[edge]
            pieces += [piece] * bool(piece)
        return pieces

    def polynomials(self, values: Array, degree: int) -> Array:
        """The L² fits along each edge, as coefficients of the powers of its parameter."""
        roots = np.sqrt(self.weights)
        powers = np.vander(self.fractions, degree + 1, increasing=True) * roots[:, None]
        return (values * roots) @ np.linalg.pinv(powers).T

    def loop_at(self, points: Array) -> Indices:
        """The loop that each of some points of the wall lies on."""
        edges = nearest(self.points.reshape(-1, 2), points)[1] // self.points.shape[1]
        return self.loops[edges]

    def edges_of(self, wall: str | tuple[str, ...] | None) -> Indices:
        """Those of a physical curve, by its name or else its number. None stands for all."""
        if wall is None:
            return np.arange(len(self.curves))
        if isinstance(wall, tuple):
            return np.unique(np.concatenate([self.edges_of(each) for each in wall]))
        found = [edges for (_, name), edges in self._groups.items() if name == wall]
        found = found or [
            edges for (n, _), edges in self._groups.items() if n is not None and str(n) == wall
        ]
        if found:
            return np.unique(np.concatenate(found))
        problem = f"there is no wall {describe(wall)}"
        if not self._groups:
            raise Refusal(
                f"{problem}: the mesh names none. Put a Physical Curve on its boundary (in format "
                "2.2, Mesh.SaveAll drops them), or name none, which stands for all walls."
            )
        guess = closest(wall, [name for _, name in self._groups if name])
        known = (title(number, name) for number, name in self._groups)
        suggestion = f"; did you mean {describe(guess)}?" if guess else "."
        listed = printable(", ".join(known))
        raise Refusal(f"{problem}{suggestion} The physical curves on the boundary are {listed}.")

    def name_of(self, edge: int) -> str:
        """The wall that it lies on, as a message names it."""
        for (number, name), edges in self._groups.items():
            if edge in edges:
                return f"the wall {describe(name) if name else number}"
        x, y = self.curves[edge, 1]
        return f"the wall at (x, y) = ({x:.4g}, {y:.4g})"

    @property
    def _areas(self) -> Array:
        """Each edge's share of ∮ x dy."""
        return np.sum((self.points[..., 0] - self.points[0, 0, 0]) * self.steps[..., 1], axis=1)
