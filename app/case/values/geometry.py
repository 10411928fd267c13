"""`domain.mesh`: the built-in disk, a Gmsh script, or meshes that are ready."""

import os
import re
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Literal

import numpy as np

from app.case.values.basic import several, word
from app.domain.files.msh import Msh, parse_msh
from app.inputs import limits
from app.inputs.input_file import InputFile, located
from app.inputs.refusals import Refusal, brief, describe
from app.inputs.text import is_wide, read_bytes

_CHOICES = "Use disk, the path of a .geo or a .msh file, or a list of .msh from coarse to fine."
_INCLUDED = re.compile(rb'\b(?:Include|Merge|ShapeFromFile)\s*\(?\s*"([^"\n]+)"')


@dataclass(frozen=True)
class MeshFile(InputFile):
    size: float | None = field(default=None, compare=False)
    """Of a .msh, the usual length of an edge. A .geo is meshed at any size."""


Geometry = Literal["disk"] | tuple[MeshFile, ...]


def read_geometry(value: object, folder: Path = Path()) -> Geometry:
    if word(value) in ("disk", ["disk"]):
        return "disk"
    files = several(lambda item: _mesh_file(item, folder), limits.MAX_ROUNDS)(value)
    if len(files) > 1 and any(file.size is None for file in files):
        raise Refusal("a .geo is meshed at each of numerics.mesh_sizes. Give one, or list .msh.")
    for before, after in pairwise(files):
        if (after.size or 0) > (before.size or 0):
            raise Refusal(
                f"{after}, of size {after.size:g}, follows the finer {before}, of size "
                f"{before.size:g}. List the meshes from coarse to fine."
            )
    return files


@lru_cache(maxsize=4)
def contents(file: MeshFile) -> Msh:
    return parse_msh(read_bytes(file.path, limits.MAX_INPUT_BYTES))


def _mesh_file(value: object, folder: Path) -> MeshFile:
    if isinstance(value, MeshFile):
        return value
    if not isinstance(value, str) or not value.lower().endswith((".geo", ".msh")):
        raise Refusal(f"{describe(value)} is not a choice. {_CHOICES}")
    path = located(value, folder)
    try:
        file = MeshFile.at(path)
        if value.lower().endswith(".geo"):
            return MeshFile.at(path, _included_by(file.path))
        areas = np.abs(contents(file).signed_areas())
        if not areas.any():
            raise Refusal("has no area in the x-y plane. Draw the domain in that plane.")
        return replace(file, size=limits.size_of_mesh(len(areas), float(areas.sum())))
    except Refusal as refusal:
        raise Refusal(f"{brief(str(path), 300)}: {refusal}") from None


def _included_by(script: Path) -> list[Path]:
    """The files that a .geo names literally, by relative paths, and those that they name."""
    found = [script]
    for path in found:
        if path.suffix.lower() != ".geo":
            continue
        text = read_bytes(path, limits.MAX_INPUT_BYTES)
        if is_wide(text) or (b"\r" in text and b"\n" not in text):
            raise Refusal(f"Gmsh reads only UTF-8 with LF or CRLF line ends. Save {path.name} so.")
        for name in _INCLUDED.findall(text):
            relative = Path(name.decode(errors="surrogateescape"))
            other = Path(os.path.normpath(path.parent / relative))
            if (
                not relative.is_absolute()
                and other.is_file()
                and not any(map(other.samefile, found))
            ):
                found.append(other)
    return found[1:]
