"""`domain.mesh`: the built-in disk, a Gmsh script, or meshes that are ready."""

from itertools import pairwise
from pathlib import Path
from typing import Literal

from app.case.values.basic import several, word
from app.domain.files.mesh_file import SUFFIXES, MeshFile, read_mesh_file
from app.inputs import limits
from app.inputs.input_file import located
from app.inputs.refusals import Refusal, brief, describe

_CHOICES = (
    "Use disk, the path of a .geo, a .step or a mesh such as a .msh or a .vtu, or a list of meshes "
    "from coarse to fine."
)
Geometry = Literal["disk"] | tuple[MeshFile, ...]


def read_geometry(value: object, folder: Path = Path()) -> Geometry:
    if word(value) in ("disk", ["disk"]):
        return "disk"
    files = several(lambda item: _mesh_file(item, folder), limits.MAX_ROUNDS)(value)
    if len(files) > 1 and any(file.size is None for file in files):
        raise Refusal("a .geo or a drawing is meshed at each size. Give one, or list .msh.")
    for before, after in pairwise(files):
        if (after.size or 0) > (before.size or 0):
            raise Refusal(
                f"{after}, of size {after.size:g}, follows the finer {before}, of size "
                f"{before.size:g}. List the meshes from coarse to fine."
            )
    return files


def _mesh_file(value: object, folder: Path) -> MeshFile:
    if isinstance(value, MeshFile):
        return value
    if not isinstance(value, str) or not value.lower().endswith(SUFFIXES):
        raise Refusal(f"{describe(value)} is not a choice. {_CHOICES}")
    path = located(value, folder)
    try:
        return read_mesh_file(path)
    except Refusal as refusal:
        raise Refusal(f"{brief(str(path), 300)}: {refusal}") from None
