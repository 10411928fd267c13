"""A .geo or a .msh that a case names, with the files that belong to it."""

import os
import re
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from app.domain.files.msh import Msh, parse_msh
from app.inputs import limits
from app.inputs.input_file import InputFile
from app.inputs.refusals import Refusal
from app.inputs.text import is_wide, read_bytes

_INCLUDED = re.compile(rb'\b(?:Include|Merge|ShapeFromFile)\s*\(?\s*"([^"\n]+)"')


@dataclass(frozen=True)
class MeshFile(InputFile):
    size: float | None = field(default=None, compare=False)
    """Of a .msh, the usual length of an edge. A .geo is meshed at any size."""


def read_mesh_file(path: Path) -> MeshFile:
    file = MeshFile.at(path)
    if path.name.lower().endswith(".geo"):
        return MeshFile.at(path, _included_by(file.path))
    areas = np.abs(contents(file).signed_areas())
    if not areas.any():
        raise Refusal("has no area in the x-y plane. Draw the domain in that plane.")
    return replace(file, size=limits.size_of_mesh(len(areas), float(areas.sum())))


@lru_cache(maxsize=4)
def contents(file: MeshFile) -> Msh:
    return parse_msh(read_bytes(file.path, limits.MAX_INPUT_BYTES))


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
