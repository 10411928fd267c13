"""Whether two meshes fill the same domain."""

import numpy as np

from stokesmix.common import Array, Indices
from stokesmix.domain.lookup.nearest import nearest
from stokesmix.domain.triangulation import (
    CUBIC_NODES,
    Triangulation,
    parabola_basis,
    quadratic_basis,
)
from stokesmix.domain.walls import Walls

_PIECES = 16  # of a wall edge
# A parabola leaves the true wall by a small part of what it leaves its own chord.
_OF_THE_BULGE = 0.15


def same_outline(first: Triangulation, second: Triangulation) -> bool:
    """Whether their walls coincide, and so do the named parts of them."""
    return lies_along(first, second) and lies_along(second, first)


def lies_along(first: Triangulation, second: Triangulation) -> bool:
    """Whether the vertices of the first one's walls are on the second's, with no wall to spare."""
    if first.wall_groups.keys() != second.wall_groups.keys():
        return False
    ours, theirs = Walls(first), Walls(second)
    if ours.loops.max() != theirs.loops.max() or abs(ours.area / theirs.area - 1) > 0.05:
        return False
    parts = [(edges, second.wall_groups[key]) for key, edges in first.wall_groups.items()]
    return all(
        are_on_wall(ours.curves[own, ::2].reshape(-1, 2), second, others)
        for own, others in [(np.arange(len(ours.curves)), None), *parts]
    )


def are_on_wall(points: Array, mesh: Triangulation, edges: Indices | None = None) -> bool:
    """On those edges of it, or on any."""
    curves = mesh.wall_curves()[slice(None) if edges is None else edges]
    along = parabola_basis(np.linspace(0, 1, _PIECES + 1))[0] @ curves
    starts, steps = along[:, :-1].reshape(-1, 2), np.diff(along, axis=1).reshape(-1, 2)
    bulges = np.linalg.norm(curves[:, 1] - curves[:, ::2].mean(axis=1), axis=1)
    slack = np.repeat(_OF_THE_BULGE * bulges, _PIECES) + 1e-7 * np.ptp(mesh.vertices, axis=0).max()
    # Beside a short edge, the piece that a point lies on need not have the nearest middle.
    ranks = range(1, min(6, len(starts)) + 1)
    pieces = np.array([nearest(starts + steps / 2, points, rank)[1] for rank in ranks])
    offsets, steps = points - starts[pieces], steps[pieces]
    shares = (np.sum(offsets * steps, axis=2) / np.sum(steps**2, axis=2)).clip(0, 1)
    distances = np.linalg.norm(offsets - shares[..., None] * steps, axis=2)
    return bool((distances <= slack[pieces]).any(axis=0).all())


def fills(nodes: Array, mesh: Triangulation) -> bool:
    """Whether the nodes of some cubic elements cover this mesh's domain, and no more of the plane.

    It is as sharp as the coarser of the two allows, and sharper for the box round them.
    """
    ours = (quadratic_basis(CUBIC_NODES)[0] @ mesh.outlines()).reshape(-1, 2)
    ours = np.unique(ours.round(12), axis=0)
    spacings = [nearest(points, points, rank=7)[0] for points in (nodes, ours)]
    for (these, those), spacing in zip([(ours, nodes), (nodes, ours)], spacings, strict=True):
        distances, neighbours = nearest(those, these)
        if (distances > spacing[neighbours]).any():
            return False
    boxes = [np.array([points.min(axis=0), points.max(axis=0)]) for points in (nodes, ours)]
    return bool(np.abs(np.subtract(*boxes)).max() < 0.1 * max(map(np.median, spacings)))
