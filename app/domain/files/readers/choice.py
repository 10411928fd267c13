"""Picks the reader of a ready mesh."""

from pathlib import Path

from app.domain.files.raw_mesh import RawMesh
from app.domain.files.readers.fluent import is_ansys, lists_faces, parse_fluent
from app.domain.files.readers.msh import parse_msh
from app.domain.files.readers.other_formats import read_other_format
from app.inputs import limits
from app.inputs.text import read_bytes


def read_mesh(path: Path) -> RawMesh:
    content = read_bytes(path, limits.MAX_INPUT_BYTES)
    if path.name.lower().endswith(".msh"):
        if not is_ansys(content):
            return parse_msh(content)
        if lists_faces(content):
            return parse_fluent(content)
    return read_other_format(path)


def read_as_released(path: Path) -> RawMesh:
    """As versions 0.1.0 and 0.2.0 did, whose folders keep the domain that they began on."""
    return read_mesh(path)
