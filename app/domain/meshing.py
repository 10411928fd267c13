"""The triangulation of each level."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Protocol

from stokesmix.common import InputError
from stokesmix.domain.disk import unit_disk
from stokesmix.domain.files.conversion import triangulation_from
from stokesmix.domain.files.masks.meshing import mesh_mask
from stokesmix.domain.files.mesh_file import MeshFile, contents, script_texts
from stokesmix.domain.files.named_openings import with_openings
from stokesmix.domain.files.scripts import mesh_script
from stokesmix.domain.grading import Grading, graded
from stokesmix.domain.triangulation import Triangulation
from stokesmix.inputs.refusals import Refusal, printable

# What lets a script shape its cells away from the walls.
_OWN_CELLS = re.compile(
    rb"\b(Transfinite|Field\s*\[|Layers\s*\{|Periodic\s+\w|Point[^;]*In\s+Surface)"
)


class MeshRequest(Protocol):
    """What a level says of its mesh."""

    @property
    def mesh_file(self) -> MeshFile | None:
        """None for the built-in disk."""

    @property
    def mesh_size(self) -> float: ...

    @property
    def grading(self) -> Grading | None: ...


MeshSource = Callable[[MeshRequest], Triangulation]


def triangulation_of(level: MeshRequest) -> Triangulation:
    if level.mesh_file is None:
        return unit_disk(level.mesh_size)
    return triangulation_of_file(level.mesh_file, level.mesh_size, level.grading)


def triangulation_of_file(
    file: MeshFile, size: float, grading: Grading | None = None
) -> Triangulation:
    try:
        mesh = _from_file(file, size)
    except Refusal as refusal:
        raise InputError(printable(f"domain.mesh: {file.path}: {refusal}")) from None
    with suppress(Refusal):  # A name that no wall has is refused under its own key.
        if grading and not any(map(_OWN_CELLS.search, script_texts(file))):
            return graded(mesh, size, grading)
    return mesh


@lru_cache(maxsize=8)
def _from_file(file: MeshFile, size: float) -> Triangulation:
    if file.is_mask:
        return mesh_mask(file, size)
    mesh = triangulation_from(contents(file)) if file.size else mesh_script(file, size)
    return with_openings(mesh, file.reading.points)
