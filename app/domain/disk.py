"""The unit disk."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from app.common import SHIPPED, InputError
from app.domain.files.conversion import triangulation_from
from app.domain.files.geo import mesh_geometry
from app.domain.files.msh import Msh, parse_msh
from app.domain.triangulation import Triangulation
from app.inputs.refusals import Refusal

MESHES = SHIPPED / "meshes"


@lru_cache(maxsize=8)
def unit_disk(size: float) -> Triangulation:
    """The stored mesh of this size if there is one, and otherwise a new one from Gmsh."""
    stored = MESHES / f"disk-{size!r}.msh"
    if stored.exists():
        return _with_round_wall(parse_msh(stored.read_bytes()))
    try:
        return _with_round_wall(mesh_geometry(MESHES / "disk.geo", size))
    except Refusal as refusal:
        raise InputError(f"numerics.mesh_sizes: {refusal}") from None


def hexagon_disk() -> Triangulation:
    """The disk in six cells."""
    sector = np.arange(6)
    rim = np.column_stack([np.cos(sector * np.pi / 3), np.sin(sector * np.pi / 3)])
    triangles = np.column_stack([sector, (sector + 1) % 6, np.full(6, 6)])
    return _with_round_wall(Msh(np.vstack([rim, [0, 0]]), triangles))


def _with_round_wall(msh: Msh) -> Triangulation:
    polygon = triangulation_from(replace(msh, triangles=msh.triangles[:, :3]), exact_wall=True)
    chords = polygon.wall_midpoints
    return replace(polygon, wall_midpoints=chords / np.linalg.norm(chords, axis=1, keepdims=True))
