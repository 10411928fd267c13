"""Names the straight edge of the wall at a point, so that it can be an opening."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stokesmix.common import Array, Indices
from stokesmix.domain.files.reading import Point, as_point
from stokesmix.domain.triangulation import Triangulation
from stokesmix.domain.walls import Walls
from stokesmix.inputs.refusals import Refusal, describe

_IN_LINE = 2e-3  # the angle within which one edge carries on another
_STRAIGHT = 1e-4  # how far an edge may bulge, over its length
_AS_NEAR = 1e-3  # in lengths of the nearest side, or in widths of the fluid if that is less
# In distances between the two sides that are nearest to a point:
_ASTRAY = 0.1  # of the point from the nearer one
_ALONG_A_CHANNEL = 5  # the length of that one


def with_openings(mesh: Triangulation, points: Sequence[tuple[str, Point]]) -> Triangulation:
    """The mesh with a wall for each name. One that held more than the opening gives that up."""
    if not points:
        return mesh
    walls, none = Walls(mesh), np.zeros(0, dtype=int)
    sides, opened = walls.sides(_STRAIGHT, _IN_LINE), dict.fromkeys(dict(points), none)
    for name, point in points:
        edges = _straight_side_at(point, name, walls, sides)
        for other in (each for each in opened if each != name and edges[0] in opened[each]):
            raise Refusal(
                f"has one straight edge for both {describe(other)} and {describe(name)}, at "
                f"{as_point(point)}. Move one point, or draw each as a named curve of its own."
            )
        opened[name] = np.union1d(opened[name], edges)
    taken = np.concatenate([*opened.values()])
    groups = {
        key: rest if len(rest := np.setdiff1d(edges, taken)) else edges
        for key, edges in mesh.wall_groups.items()
        if key[1] not in opened
    }
    return replace(mesh, wall_groups=groups | {(None, n): edges for n, edges in opened.items()})


def _straight_side_at(point: Point, name: str, walls: Walls, sides: Indices) -> Indices:
    feet = _feet(point, walls)
    distances = np.linalg.norm(feet - point, axis=1)
    nearest = distances.argmin()
    edges = np.flatnonzero(sides == sides[nearest])
    length, width = walls.lengths[edges].sum(), 2 * walls.area / walls.lengths.sum()
    where = f"at {as_point(point)}, where the opening {describe(name)} is"
    if distances[nearest] > min(length, width) / 2:
        foot = as_point(feet[nearest], min(length, width) / 100)
        raise Refusal(
            f"has no edge of its fluid {where}. The nearest wall is at {foot}. Give a point on the "
            "edge across the channel's end."
        )
    if sides[nearest] < 0:
        raise Refusal(
            f"has a curved wall {where}. Give a point on a straight edge, or draw one across the "
            "channel."
        )
    own, other = distances[nearest], distances[sides != sides[nearest]].min()
    if other < own + _AS_NEAR * min(length, width):
        raise Refusal(f"has two edges equally near, {where}. Give a point in the middle of one.")
    if own > _ASTRAY * (own + other) and length > _ALONG_A_CHANNEL * (own + other):
        raise Refusal(
            f"has no edge of its fluid {where}, but a wall beside it that is {length:.4g} long. "
            "Give a point on the edge across the channel's end. If all that wall is the opening, "
            f"give {as_point(feet[nearest], own / 100)}."
        )
    return edges


def _feet(point: Point, walls: Walls) -> Array:
    """By edge: the point of its chord that is nearest."""
    starts, steps = walls.curves[:, 0], walls.curves[:, 2] - walls.curves[:, 0]
    shares = np.sum((point - starts) * steps, axis=1) / np.sum(steps**2, axis=1)
    return starts + shares.clip(0, 1)[:, None] * steps
