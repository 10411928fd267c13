"""Reads a planar mesh of ANSYS Fluent, which lists the edges and not the cells.

meshio reads the format only as it writes it itself, with the cells spelled out and no zones.
"""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from app.common import Array, Indices
from app.domain.files.raw_mesh import SOLID, CurveGroup, RawMesh, raw_mesh
from app.inputs.refusals import Refusal

# A table of nodes (10) or faces (13): as text, or in single (20..) or double (30..) precision.
_TABLE = re.compile(rb"\(\s*(|20|30)(10|13)\s*\(([0-9a-fA-F\s]+)\)\s*\(")
_ZONE = re.compile(rb"\((?:39|45)\s*\(\s*([0-9]+)\s+\S+\s+([^\s()]+)")
_DIMENSION = re.compile(rb"^\(2\s+([23])\s*\)", re.MULTILINE)


def is_ansys(content: bytes) -> bool:
    return content[:256].lstrip().startswith(b"(")


def lists_faces(content: bytes) -> bool:
    return any(table[2] == b"13" for table in _TABLE.finditer(content))


def parse_fluent(content: bytes) -> RawMesh:
    if (dimension := _DIMENSION.search(content)) and dimension[1] == b"3":
        raise Refusal(SOLID)
    try:
        points: dict[int, Array] = {}
        zones: dict[int, Indices] = {}
        for is_faces, (zone, first, *_), rows in _tables(content):
            if is_faces:
                zones[zone] = rows[:, -4:].astype(np.int64) - 1
            else:
                points[first] = rows.astype(float)
        positions = np.vstack([points[first] for first in sorted(points)])
        cells = _cells(np.vstack(list(zones.values())), positions)
    except Refusal:
        raise
    except (ValueError, IndexError):
        raise Refusal("is a damaged ANSYS mesh, or is cut short. Save it again, as text.") from None
    names = {int(zone): name.decode(errors="replace") for zone, name in _ZONE.findall(content)}
    curves = (CurveGroup(zone, names.get(zone), faces[:, :2]) for zone, faces in zones.items())
    return raw_mesh(positions, cells, curves)


def _tables(content: bytes) -> Iterator[tuple[bool, list[int], NDArray[np.number]]]:
    for table in _TABLE.finditer(content):
        header, is_faces = [int(word, 16) for word in table[3].split()], table[2] == b"13"
        count = header[2] - header[1] + 1
        if table[1]:
            # A face of a mixed or a polygonal zone begins with the number of its nodes.
            width = 4 + (header[4] in (0, 5)) if is_faces else (*header, 2)[4]
            kind = "<i4" if is_faces else "<f4" if table[1] == b"20" else "<f8"
            values = np.frombuffer(content, kind, count * width, table.end())
        else:
            words = content[table.end() : content.index(b")", table.end())].split()
            values = np.array([int(word, 16) if is_faces else float(word) for word in words])
        yield is_faces, header, values.reshape(count, -1)


def _cells(faces: Indices, points: Array) -> list[Indices]:
    """From rows of two nodes and the cells on their two sides, of which −1 is none."""
    pairs = np.stack(np.broadcast_arrays(faces[:, 2:, None], faces[:, None, :2]), axis=-1)
    owners, nodes = np.unique(pairs[pairs[..., 0] >= 0], axis=0).T
    corners = np.bincount(owners)[owners]
    if not np.isin(corners, (3, 4)).all():
        raise Refusal("has polygons, or hanging nodes. Save it with triangles or quadrilaterals.")
    blocks = []
    for count in np.unique(corners):
        block = nodes[corners == count].reshape(-1, count)
        x, y = np.moveaxis(points[block, :2] - points[block, :2].mean(axis=1, keepdims=True), 2, 0)
        blocks.append(np.take_along_axis(block, np.argsort(np.arctan2(y, x), axis=1), axis=1))
    return blocks
