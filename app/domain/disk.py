"""The unit disk."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from stokesmix.common import SHIPPED, InputError
from stokesmix.domain.files.conversion import triangulation_from
from stokesmix.domain.files.geo import Script
from stokesmix.domain.files.raw_mesh import RawMesh
from stokesmix.domain.files.readers.msh import parse_msh
from stokesmix.domain.triangulation import Triangulation
from stokesmix.inputs.limits import estimated_cells
from stokesmix.inputs.refusals import Refusal

MESHES = SHIPPED / "meshes"


def is_shipped(size: float) -> bool:
    return _path(size).exists()


def _path(size: float) -> Path:
    return MESHES / f"disk-{size!r}.msh"


@lru_cache(maxsize=8)
def unit_disk(size: float) -> Triangulation:
    """The stored mesh of this size if there is one, and otherwise a new one from Gmsh."""
    if is_shipped(size):
        return _with_round_wall(parse_msh(_path(size).read_bytes()))
    try:
        return _with_round_wall(Script(MESHES / "disk.geo", size, estimated_cells(size)).mesh(size))
    except Refusal as refusal:
        raise InputError(f"numerics.mesh_sizes: {refusal}") from None


def hexagon_disk() -> Triangulation:
    """The disk in six cells."""
    sector = np.arange(6)
    rim = np.column_stack([np.cos(sector * np.pi / 3), np.sin(sector * np.pi / 3)])
    triangles = np.column_stack([sector, (sector + 1) % 6, np.full(6, 6)])
    return _with_round_wall(RawMesh(np.vstack([rim, [0, 0]]), triangles))


def _with_round_wall(raw: RawMesh) -> Triangulation:
    polygon = triangulation_from(replace(raw, triangles=raw.triangles[:, :3]), exact_wall=True)
    chords = polygon.wall_midpoints
    return replace(polygon, wall_midpoints=chords / np.linalg.norm(chords, axis=1, keepdims=True))
