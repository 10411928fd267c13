"""Cuts a mesh open along thin walls, so that each of their sides has nodes of its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stokesmix.common import Indices, Mask
from stokesmix.domain.files.raw_mesh import SIDES, CurveGroup, RawMesh
from stokesmix.domain.lookup.components import components
from stokesmix.domain.triangulation import parabola_basis
from stokesmix.inputs.refusals import Refusal


class Sides:
    """Side k of cell c has the number 3 c + k, and so has the corner that it starts from."""

    def __init__(self, triangles: Indices) -> None:
        self.ends = triangles[:, SIDES].reshape(-1, 2)
        self.own_names = self.names(self.ends)
        self._order = np.argsort(self.own_names, kind="stable")
        self._sorted = self.own_names[self._order]

    @staticmethod
    def names(edges: Indices) -> Indices:
        """A number for each pair of nodes, in either order."""
        return np.sort(edges, axis=1).astype(np.int64) @ np.array([1 << 32, 1], dtype=np.int64)

    def cells_beside(self, edges: Indices) -> Indices:
        names = self.names(edges)
        return self._sorted.searchsorted(names, "right") - self._sorted.searchsorted(names)

    def pairs(self) -> Indices:
        """The two sides of each inner edge."""
        firsts = np.flatnonzero(np.diff(self._sorted) == 0)
        return np.column_stack([self._order[firsts], self._order[firsts + 1]])


def with_baffles(raw: RawMesh, baffles: Sequence[CurveGroup]) -> RawMesh:
    if not baffles:
        return raw
    sides = Sides(raw.triangles)
    pairs = sides.pairs()
    named = sides.names(np.vstack([each.edges for each in baffles]))
    is_cut = np.isin(sides.own_names[pairs[:, 0]], named)
    _require_one_piece(raw, pairs, is_cut)

    # The corners at a node keep it in common as far as no baffle lies between them.
    corners = SIDES[pairs % 3] + 3 * (pairs // 3)[..., None]
    nodes = raw.triangles[:, :3].ravel()
    corners = np.take_along_axis(corners, np.argsort(nodes[corners], axis=2), axis=2)
    fans = components(len(nodes), *corners[~is_cut].swapaxes(0, 1).reshape(2, -1))
    cuts = corners[is_cut]
    if (is_lone := (fans[cuts[:, 0]] == fans[cuts[:, 1]]).all(axis=1)).any():
        halved = _with_edge_halved(raw, pairs[is_cut][is_lone][0])
        return with_baffles(halved, [halved.curves[raw.curves.index(each)] for each in baffles])

    on_baffle = np.isin(nodes, nodes[cuts])
    _, firsts, copies = np.unique(fans[on_baffle], return_index=True, return_inverse=True)
    originals, renumbered = nodes[on_baffle][firsts], nodes.copy()
    renumbered[on_baffle] = len(raw.points) + copies
    triangles = np.hstack([renumbered.reshape(-1, 3), raw.triangles[:, 3:]])
    ends = Sides(triangles).ends
    curves = [
        replace(each, edges=ends[np.isin(sides.own_names, sides.names(each.edges))])
        for each in raw.curves
    ]
    within = len(raw.points) + np.flatnonzero(np.isin(originals, raw.within_curves))
    points = np.vstack([raw.points, raw.points[originals]])
    return RawMesh(points, triangles, tuple(curves), np.append(raw.within_curves, within))


def _require_one_piece(raw: RawMesh, pairs: Indices, is_cut: Mask) -> None:
    before, after = (components(len(raw.triangles), *(p // 3).T) for p in (pairs, pairs[~is_cut]))
    if after.max() > before.max():
        x, y = raw.points[raw.triangles[after == np.bincount(after).argmin()][0, :3]].mean(axis=0)
        raise Refusal(
            f"has walls inside the fluid that close off a part of it, near (x, y) = ({x:.4g}, "
            f"{y:.4g}). If that part is solid, name the other surfaces in domain.fluid. If the "
            "fluid passes, list only the true thin walls in domain.baffles, or give []."
        )


def _with_edge_halved(raw: RawMesh, sides: Indices) -> RawMesh:
    """A baffle of one edge has no node to part at. `sides` are its two."""
    cells, width = sides // 3, raw.triangles.shape[1]
    turned = (sides[:, None] + np.arange(3)) % 3
    rows = np.take_along_axis(raw.triangles[cells], np.hstack([turned, turned + 3])[:, :width], 1)
    start, end = raw.points[rows[0, :2]]
    curve = [start, raw.points[rows[0, 3]] if width == 6 else (start + end) / 2, end]
    middle = len(raw.points)
    quarters = {rows[0, 0]: middle + 1, rows[0, 1]: middle + 2}
    halves = []
    for a, b, c, *midpoints in rows:
        # The new edge is straight, so a corner stands in for its midpoint.
        _, of_bc, of_ca = midpoints or (c, c, c)
        halves += [[a, middle, c, quarters[a], c, of_ca], [middle, b, c, quarters[b], of_bc, c]]
    parts, name = np.array([[each, middle] for each in quarters]), Sides.names(rows[:1, :2])
    curves = (
        replace(each, edges=np.vstack([each.edges, parts]))
        if name in Sides.names(each.edges)
        else each
        for each in raw.curves
    )
    return replace(
        raw,
        points=np.vstack([raw.points, parabola_basis(np.array([0.5, 0.25, 0.75]))[0] @ curve]),
        triangles=np.vstack([np.delete(raw.triangles, cells, axis=0), np.array(halves)[:, :width]]),
        curves=tuple(curves),
    )
