"""Long cells for the ducts of a channel.

A duct's flow draws the dye out along it, so the dye is sharp across the duct and smooth along it.
The cells there keep their width, and grow in length away from the duct's ends.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from stokesmix.common import Array, Indices, Mask
from stokesmix.domain.curvature import successors
from stokesmix.domain.ducts import Duct, ducts_of
from stokesmix.domain.lookup.nearest import nearest
from stokesmix.domain.lookup.within import are_within
from stokesmix.domain.triangulation import OPPOSITE, Triangulation, determinants
from stokesmix.domain.walls import Walls

_STRETCH_PER_SLUG = 4  # for each width of its length. On a default mesh it then spans two cells.
_SMOOTH_PECLET = 400
_LEAST_STRETCH = 1.5  # that is worth a change of the mesh
_MOST_REYNOLDS = 10  # of the flux. Beyond it, wakes and eddies reach far into a duct.
_GROWTH = 0.5  # A cell is longer than the one before it by up to this share.
_ROW = math.sqrt(3) / 2  # mesh sizes, as for equilateral cells
_USUAL_EDGES = 0.5, 1.6  # mesh sizes, for a cell's longest
_USUAL_WALL_EDGE = 0.79  # likewise, at least, on a wall as long as a duct
_SHORTEST_DUCT = 4  # mesh sizes
_CLEARANCE = 0.6  # mesh sizes, between a new vertex and those that stay


@dataclass(frozen=True)
class Grading:
    stretch: int
    """The most times that a cell is longer than the mesh size."""
    openings: tuple[str, ...]
    driven: tuple[str, ...] = ()
    """The walls that modes act on. They bound no duct."""
    speeds: tuple[tuple[str, float], ...] = ()
    """The inlets' means, by their names."""
    segment: float = math.inf
    """Its duration. A steady drive has no end."""
    viscosity: float = math.inf
    """The kinematic one."""
    diffusivity: float = math.inf


@lru_cache(maxsize=8)
def graded(mesh: Triangulation, size: float, grading: Grading) -> Triangulation:
    """May raise `Refusal`, for a name that no wall has."""
    walls, corners = Walls(mesh), mesh.vertices[mesh.triangles]
    is_opening, is_driven = (
        np.isin(np.arange(len(walls.curves)), walls.edges_of(names) if names else [])
        for names in (grading.openings, grading.driven)
    )
    flux = sum(speed * walls.lengths[walls.edges_of(name)].sum() for name, speed in grading.speeds)
    if flux > _MOST_REYNOLDS * grading.viscosity:
        return mesh

    centres, is_plain = corners.mean(axis=1), ~(is_opening | is_driven)
    obstacles = np.vstack([centres[_has_own_size(walls, is_opening, size)], mesh.bent_midpoints])
    vertices, fillings, stays = [mesh.vertices], [], np.ones(mesh.cells, dtype=bool)
    for duct in ducts_of(walls, is_plain, is_opening, obstacles, _SHORTEST_DUCT * size):
        if (stretch := _stretch(grading, flux, duct.width)) < _LEAST_STRETCH:
            continue
        old = duct.holds(centres)
        shared = np.intersect1d(
            mesh.triangles[old], np.append(mesh.triangles[~old], mesh.wall_edges[is_opening])
        )
        new, triangles = _filling(duct, corners[old], mesh.vertices[shared], size, stretch)
        # Delaunay's edges need not be those of the cells that stay. The duct then stays too.
        area = _areas(np.vstack([mesh.vertices[shared], new])[triangles]).sum()
        if math.isclose(area, _areas(corners[old]).sum(), rel_tol=1e-9):
            fillings.append(np.r_[shared, sum(map(len, vertices)) + np.arange(len(new))][triangles])
            vertices.append(new)
            stays &= ~old
    if not fillings:
        return mesh
    return _remade(mesh, np.vstack(vertices), np.vstack([mesh.triangles[stays], *fillings]))


def spared_area(mesh: Triangulation, size: float) -> float:
    """What its long cells cover, beyond as many of the usual ones."""
    areas, usual = _areas(mesh.vertices[mesh.triangles]), _ROW * size**2 / 2
    return float(np.sum(areas[areas > _USUAL_EDGES[1] * usual] - usual))


def _has_own_size(walls: Walls, is_opening: Mask, size: float) -> Mask:
    """By cell: whether it has another size than Gmsh would have given it unasked."""
    mesh = walls.triangulation
    edges = mesh.triangles[:, OPPOSITE]
    longest = np.linalg.norm(np.diff(mesh.vertices[edges], axis=2), axis=3).max(axis=(1, 2)) / size
    is_short = ~is_opening & (walls.lengths.sum(axis=1) < _USUAL_WALL_EDGE * size)
    is_beside = np.append(is_short, False)[mesh.wall_numbers(edges)].any(axis=1)
    return is_beside | (longest < _USUAL_EDGES[0]) | (longest > _USUAL_EDGES[1])


def _stretch(grading: Grading, flux: float, width: float) -> float:
    """A slug, which the inlets send in during one segment, has to span some cells.

    The shear draws it out into stripes. They last for a length that goes with the cube root of the
    Péclet number, and the longer they do, the more cells it needs.
    """
    slug = (flux or math.inf) * grading.segment / width**2  # Its length, in widths.
    lasting = max(1, flux / grading.diffusivity / _SMOOTH_PECLET) ** (1 / 3)
    return min(grading.stretch, _STRETCH_PER_SLUG * slug / lasting)


def _filling(
    duct: Duct, old: Array, shared: Array, size: float, stretch: float
) -> tuple[Array, Indices]:
    """New vertices, and triangles that join them to the `shared` ones in place of the `old` cells.

    They are Delaunay's triangles of a lattice, on a map of the duct where they are not long.
    """
    from scipy.spatial import Delaunay  # Late, as --help and most refusals need no SciPy.

    places, columns = _columns(duct, size, stretch)
    rows, width = math.ceil(duct.width / (_ROW * size)), duct.width / size
    halves, row = np.mgrid[1 : 2 * round(columns[-2]), : rows + 1].reshape(2, -1)
    lattice = np.column_stack([halves / 2, row / rows])[(halves + row) % 2 == 0]
    along, across = duct.coordinates(shared)
    ends = np.column_stack([np.interp(along, places, columns), across.round(6)])
    new = duct.points(np.interp(lattice[:, 0], columns, places), lattice[:, 1])

    is_free = are_within(new, old) & (nearest(shared, new)[0] > _CLEARANCE * min(size, duct.width))
    triangles = Delaunay(np.vstack([ends, lattice[is_free]]) * [1, width]).simplices
    corners = np.vstack([shared, new[is_free]])[triangles]
    has_area = _areas(corners) > 1e-4 * size * duct.width / rows
    return new[is_free], triangles[has_area & are_within(corners.mean(axis=1), old)]


def _columns(duct: Duct, size: float, stretch: float) -> tuple[Array, Array]:
    """Places along a duct, with the count of cells up to each. The outer two lie beyond it."""
    near, far = duct.span
    places = np.linspace(near, far, math.ceil(4 * (far - near) / size))
    to_ends = np.where(np.reshape(duct.is_open, (2, 1)), np.inf, [places - near, far - places])
    lengths = np.clip(size + _GROWTH * (to_ends.min(axis=0) - size), size, stretch * size)
    counts = np.r_[0, np.cumsum(np.diff(places) * 2 / (lengths[1:] + lengths[:-1]))]
    counts *= (whole := math.ceil(counts[-1])) / counts[-1]
    return np.r_[near - 2 * size, places, far + 2 * size], np.r_[-2, counts, whole + 2]


def _areas(corners: Array) -> Array:
    return determinants(corners[:, 1:] - corners[:, :1]) / 2


def _outline(triangles: Indices) -> Indices:
    """The edges that only one of them has, with that one on their left."""
    edges, count = triangles[:, OPPOSITE].reshape(-1, 2).astype(np.int64), triangles.max() + 1
    return edges[~np.isin(edges @ [count, 1], edges @ [1, count])]


def _remade(mesh: Triangulation, vertices: Array, triangles: Indices) -> Triangulation:
    """`vertices` begin with the mesh's own."""
    edges = _outline(triangles)
    # A new edge of the wall is in the groups of the old one that it begins on.
    like = np.full(len(vertices), -1)
    like[mesh.wall_edges[:, 0]] = np.arange(len(mesh.wall_edges))
    like, before = like[edges[:, 0]], np.argsort(successors(edges))
    while (like < 0).any():
        like, before = np.where(like < 0, like[before], like), before[before]
    is_old = (mesh.wall_edges[like] == edges).all(axis=1, keepdims=True)
    midpoints = np.where(is_old, mesh.wall_midpoints[like], vertices[edges].mean(axis=1))
    used = np.unique(triangles)
    return replace(
        mesh,
        vertices=vertices[used],
        triangles=np.searchsorted(used, triangles),
        wall_edges=np.searchsorted(used, edges),
        wall_midpoints=midpoints,
        wall_groups={k: np.flatnonzero(np.isin(like, own)) for k, own in mesh.wall_groups.items()},
        bent_edges=np.searchsorted(used, mesh.bent_edges),
    )
