"""The unit disk."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from app.common import Array, Indices
from app.domain.gmsh_files import mesh_geometry, read_triangles
from app.domain.triangulation import Triangulation, wall_edges

# A wheel carries the meshes inside this package; a checkout has them at its top.
_PACKAGED = Path(__file__).parent / "meshes"
MESHES = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[2] / "meshes"


@lru_cache(maxsize=8)
def unit_disk(size: float) -> Triangulation:
    """The stored mesh of this size if there is one, and otherwise a new one from Gmsh."""
    stored = MESHES / f"disk-{size!r}.msh"
    if stored.exists():
        vertices, triangles = read_triangles(stored)
    else:
        vertices, triangles = mesh_geometry(MESHES / "disk.geo", size)
    return _with_round_wall(vertices, triangles)


def hexagon_disk() -> Triangulation:
    """The disk in six cells."""
    sector = np.arange(6)
    rim = np.column_stack([np.cos(sector * np.pi / 3), np.sin(sector * np.pi / 3)])
    triangles = np.column_stack([sector, (sector + 1) % 6, np.full(6, 6)])
    return _with_round_wall(np.vstack([rim, [0, 0]]), triangles)


def _with_round_wall(vertices: Array, triangles: Indices) -> Triangulation:
    edges = wall_edges(triangles)
    midpoints = vertices[edges].mean(axis=1)
    midpoints /= np.linalg.norm(midpoints, axis=1, keepdims=True)
    return Triangulation(vertices, triangles, edges, midpoints)
