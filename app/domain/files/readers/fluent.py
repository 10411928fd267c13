"""Reads a planar mesh of ANSYS Fluent, which lists the edges and not the cells.

meshio reads the format only as it writes it itself, with the cells spelled out and no zones.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stokesmix.common import Array, Indices
from stokesmix.domain.files.raw_mesh import SOLID, CurveGroup, RawMesh, SurfaceGroup, raw_mesh
from stokesmix.domain.files.readers.listing import assembled, shown
from stokesmix.domain.files.readers.other_formats import cells_of, through_meshio
from stokesmix.inputs import limits
from stokesmix.inputs.refusals import Refusal
from stokesmix.inputs.text import read_bytes

# A table of nodes (10) or faces (13): as text, or in single (20..) or double (30..) precision.
_TABLE = re.compile(rb"\(\s*(|20|30)(10|13)\s*\(([0-9a-fA-F\s]+)\)\s*\(")
_HEADER = re.compile(rb"\(\s*(?:20|30)?(12|13)\s*\(((?:\s*\b[0-9a-fA-F]+){4,5})\s*\)")
_ZONE = re.compile(rb"\((?:39|45)\s*\(\s*([0-9]+)\s+(\S+)\s+([^\s()]+)")
_DIMENSION = re.compile(rb"^\(2\s+([23])\s*\)", re.MULTILINE)
_CLOSED = re.compile(rb'(?:[)"]|Section\s+[0-9]+)\s*\)[\s\0\x1a]*\Z')
_POLYGONS = "has polygons, or hanging nodes. Save it with triangles or quadrilaterals."

# By the number in a zone's header, which holds unless the zone is declared with another type.
_FACE_TYPES = {
    2: "interior", 3: "wall", 4: "pressure-inlet", 5: "pressure-outlet", 7: "symmetry",
    8: "periodic-shadow", 9: "pressure-far-field", 10: "velocity-inlet", 12: "periodic", 14: "fan",
    20: "mass-flow-inlet", 24: "interface", 31: "parent", 36: "outflow", 37: "axis",
}  # fmt: skip
_CELL_TYPES = {0: "dead", 17: "solid"}
_IS_WALL = {"wall": True, "interior": False, "internal": False}
_IS_FLUID = {"fluid": True, "solid": False, "dead": False}
_MEANT_AS = {
    "inlet": "inlet|intake",
    "outlet": "outlet|outflow|exhaust|far-field",
    "symmetry": "symmetry",
}


def is_ansys(content: bytes) -> bool:
    return content[:256].lstrip().startswith(b"(")


def lists_faces(content: bytes) -> bool:
    return any(table[2] == b"13" for table in _TABLE.finditer(content))


def read_fluent(path: Path) -> RawMesh:
    content = read_bytes(path, limits.MAX_INPUT_BYTES)
    if not _CLOSED.search(content[-4096:]):
        raise ValueError("its last section is not closed")
    headers: dict[bytes, list[list[int]]] = {b"12": [], b"13": []}
    for section, words in _HEADER.findall(content):
        headers[section].append([int(word, 16) for word in words.split()[:4]])
    # Zone 0 declares how many there are.
    cell_count, face_count = (
        max((last for zone, _, last, _ in each if not zone), default=0) for each in headers.values()
    )
    if not face_count and not lists_faces(content):
        mesh = through_meshio(path)
        if sum(map(len, mesh.cells)) < cell_count:
            raise ValueError("it has fewer cells than it declares")
        return raw_mesh(mesh.points, list(cells_of(mesh).values()))

    points, faces = _points_and_faces(content)
    if sum(map(len, faces.values())) < face_count:
        raise ValueError("it has fewer faces than it declares")
    blocks, numbers = _cells(np.vstack(list(faces.values())), points)
    declared, curves, surfaces = _declared(content), [], []
    types = {zone: _FACE_TYPES.get(kind, str(kind)) for zone, _, _, kind in headers[b"13"]}
    for zone, rows in faces.items():
        kind, name = declared.get(zone, (types[zone], None))
        curves.append(_curve(zone, name, kind, rows[:, :2]))
    for zone, first, last, code in (header for header in headers[b"12"] if header[0]):
        kind, name = declared.get(zone, (_CELL_TYPES.get(code, ""), None))
        cells = np.flatnonzero((first <= numbers) & (numbers <= last))
        surfaces.append(SurfaceGroup(zone, name, cells, _IS_FLUID.get(kind)))
    return assembled(points, [cell for block in blocks for cell in block], curves, surfaces)


def fluent_as_released(content: bytes) -> RawMesh:
    points, faces = _points_and_faces(content)
    names = {zone: name for zone, (_, name) in _declared(content).items()}
    curves = (CurveGroup(zone, names.get(zone), rows[:, :2]) for zone, rows in faces.items())
    return raw_mesh(points, _cells(np.vstack(list(faces.values())), points)[0], curves)


def _curve(zone: int, name: str | None, kind: str, edges: Indices) -> CurveGroup:
    meant_as = next((use for use, words in _MEANT_AS.items() if re.search(words, kind)), None)
    if not meant_as and kind not in _IS_WALL:
        raise Refusal(
            f"has the zone {shown(name or zone)} of the type {shown(kind)}, which stokesmix cannot "
            "model. Give it the type wall, interior, symmetry, velocity-inlet or pressure-outlet: "
            f"in Fluent, or in a line such as `(45 ({zone} wall name)())` at the end of the file."
        )
    return CurveGroup(zone, name, edges, _IS_WALL.get(kind), meant_as)


def _declared(content: bytes) -> dict[int, tuple[str, str]]:
    """The type and the name of each zone."""
    return {
        int(zone): (kind.decode(errors="replace").lower(), name.decode(errors="replace"))
        for zone, kind, name in _ZONE.findall(content)
    }


def _points_and_faces(content: bytes) -> tuple[Array, dict[int, Indices]]:
    if (dimension := _DIMENSION.search(content)) and dimension[1] == b"3":
        raise Refusal(SOLID)
    points: dict[int, Array] = {}
    zones: dict[int, Indices] = {}
    for is_faces, (zone, first, *_), rows in _tables(content):
        if is_faces:
            zones[zone] = rows[:, -4:].astype(np.int64) - 1
        else:
            points[first] = rows.astype(float)
    return np.vstack([points[first] for first in sorted(points)]), zones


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


def _cells(faces: Indices, points: Array) -> tuple[list[Indices], Indices]:
    """Blocks and their cells' numbers, from rows of two nodes and two cells, where −1 is none."""
    pairs = np.stack(np.broadcast_arrays(faces[:, 2:, None], faces[:, None, :2]), axis=-1)
    owners, nodes = np.unique(pairs[pairs[..., 0] >= 0], axis=0).T
    corners = np.bincount(owners)[owners]
    if not np.isin(corners, (3, 4)).all():
        raise Refusal(_POLYGONS)
    blocks, numbers = [], []
    for count in np.unique(corners):
        block = nodes[corners == count].reshape(-1, count)
        x, y = np.moveaxis(points[block, :2] - points[block, :2].mean(axis=1, keepdims=True), 2, 0)
        blocks.append(np.take_along_axis(block, np.argsort(np.arctan2(y, x), axis=1), axis=1))
        numbers.append(owners[corners == count][::count] + 1)
    return blocks, np.concatenate(numbers)
