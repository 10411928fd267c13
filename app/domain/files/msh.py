"""Reads the triangles and the named curves of a Gmsh .msh file. Nothing in it is ever run.

meshio reads the nodes and the elements. The physical groups are read here, because meshio fails on
a file in which some entities have none, and keeps only the first group of an entity with several.
"""

import re
import struct
import tempfile
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from app.common import Array, Indices
from app.inputs import limits
from app.inputs.refusals import Refusal
from app.inputs.text import decoded, is_wide

_HEADER = re.compile(rb"\$MeshFormat\s+([0-9.]+)\s+([01])\s+([48])\s")
_NAME = re.compile(r'^\s*([0-3])\s+([0-9]+)\s+"(.*)"\s*$', re.MULTILINE)
_SAVE_AGAIN = "Save it again from Gmsh, in format 4.1 or 2.2."
_PARAMETRIC = "has parametric nodes. Save it with Mesh.SaveParametric = 0."
_NO_TRIANGLES = (
    "has no triangles. The geometry needs a Plane Surface. For a .msh, mesh that with `gmsh -2`, "
    "and if there are physical curves add a Physical Surface, or Gmsh saves the curves alone."
)

Groups = dict[tuple[int, int], list[int]]
"""The physical numbers of each entity, by its dimension and its own number."""


@dataclass(frozen=True, eq=False)
class CurveGroup:
    number: int
    name: str | None
    edges: Indices
    """Pairs of points."""


@dataclass(frozen=True, eq=False)
class Msh:
    points: Array
    triangles: Indices
    """Three corners, and in a second-order mesh the midpoints of the sides 01, 12 and 20."""
    curves: tuple[CurveGroup, ...] = ()
    within_curves: Indices = field(default_factory=lambda: np.zeros(0, dtype=int))
    """The points that lie within one curve of the geometry, as far as the file says."""

    def signed_areas(self) -> Array:
        """Of the straight triangles: positive where the corners run counter-clockwise."""
        a, b, c = self.points[self.triangles[:, :3].T]
        return ((b - a)[:, 0] * (c - a)[:, 1] - (b - a)[:, 1] * (c - a)[:, 0]) / 2


def parse_msh(content: bytes) -> Msh:
    if is_wide(content):
        content = decoded(content).encode()
    header = _HEADER.search(content[:4096])
    if not header:
        raise Refusal(f"is not a Gmsh mesh: it does not begin with $MeshFormat. {_SAVE_AGAIN}")
    version, binary = header[1].decode(), header[2] == b"1"
    if version != "4.1" and not version.startswith("2"):
        raise Refusal(f"has format {version}, which is not supported. {_SAVE_AGAIN}")
    if not binary:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if _section(content, "PartitionedEntities"):
        raise Refusal("is cut into partitions. Save it whole: stokesmix deals out the cells.")
    if _section(content, "ParametricNodes"):
        raise Refusal(_PARAMETRIC)
    try:
        mesh = _nodes_and_elements(content)
        if version == "4.1":
            entities = _body(_section(content, "Entities"))
            groups = _entity_groups(entities, binary, int(header[3])) if entities else {}
            tags = mesh.cell_data.get("gmsh:geometrical")
        else:
            groups, tags = None, mesh.cell_data.get("gmsh:physical")
        blocks = zip(mesh.cells, tags or [np.zeros(len(b), int) for b in mesh.cells], strict=True)
        elements = _by_group(list(blocks), groups)
    except Refusal:
        raise
    except Exception as error:  # meshio reports damage under many types
        if "parametric" in str(error):
            raise Refusal(_PARAMETRIC) from None
        raise Refusal(f"is damaged or cut short. {_SAVE_AGAIN}") from None

    triangles = _triangles(elements, len(mesh.points))
    text = _section(content, "PhysicalNames").decode(errors="replace")
    names = {int(number): name for kind, number, name in _NAME.findall(text) if kind == "1"}
    curves = [
        CurveGroup(number, names.get(number), np.vstack([each[:, :2] for each in lines]))
        for number, lines in sorted(elements[1].items())
        if number
    ]
    return Msh(
        _in_the_plane(mesh.points, triangles), triangles, tuple(curves), _within_curves(mesh)
    )


def _within_curves(mesh: Any) -> Indices:
    """Format 4.1 says so of each node. In 2.2 they are those between two lines of one curve."""
    ends = [np.zeros((0, 3), dtype=int)]
    for block, tags in zip(mesh.cells, mesh.cell_data.get("gmsh:geometrical", []), strict=False):
        if block.dim == 1:
            ends += [
                np.column_stack([block.data[:, end], tags, block.data[:, 1 - end]])
                for end in (0, 1)
            ]
    # A line stands once for each of its groups.
    distinct = np.unique(np.vstack(ends), axis=0)
    pairs, counts = np.unique(distinct[:, :2], axis=0, return_counts=True)
    dimensions = mesh.point_data.get("gmsh:dim_tags", np.zeros((0, 2)))[:, 0]
    return np.union1d(pairs[counts == 2, 0], np.flatnonzero(dimensions == 1))


def _section(content: bytes, name: str) -> bytes:
    """With its first and last line. Empty if there is none."""
    start = re.search(rb"\$%b[ \r]*\n" % name.encode(), content)
    end = content.find(b"$End" + name.encode(), start.end()) if start else -1
    return content[start.start() : end] + f"$End{name}\n".encode() if start and end > 0 else b""


def _body(section: bytes) -> bytes:
    return section.partition(b"\n")[2].rpartition(b"$End")[0]


def _nodes_and_elements(content: bytes) -> Any:
    import meshio  # It takes a while, and most refusals come without it.

    sections = [_section(content, name) for name in ("MeshFormat", "Nodes", "Elements")]
    if not re.search(rb"\$Elements", content):
        raise Refusal(_NO_TRIANGLES)
    if not all(sections):
        raise ValueError("a section has no end")
    with tempfile.TemporaryDirectory(prefix="stokesmix-") as folder:
        path = Path(folder) / "bare.msh"
        path.write_bytes(b"".join(sections))
        return meshio.gmsh.read(path)


def _entity_groups(body: bytes, binary: bool, size_bytes: int) -> Groups:
    take = _binary_reader(body, size_bytes) if binary else _text_reader(body)
    groups: Groups = {}
    for dimension, count in enumerate(take("size", 4)):
        for _ in range(count):
            (number,) = take("int", 1)
            take("double", 6 if dimension else 3)
            groups[dimension, number] = [abs(tag) for tag in take("int", *take("size", 1))]
            if dimension:
                take("int", *take("size", 1))
    return groups


def _text_reader(body: bytes) -> Callable[[str, int], list[Any]]:
    words = iter(body.split())
    return lambda kind, count: [
        (float if kind == "double" else int)(next(words)) for _ in range(count)
    ]


def _binary_reader(body: bytes, size_bytes: int) -> Callable[[str, int], list[Any]]:
    codes, offset = {"size": "Q" if size_bytes == 8 else "I", "int": "i", "double": "d"}, 0

    def take(kind: str, count: int) -> list[Any]:
        nonlocal offset
        layout = struct.Struct(f"={count}{codes[kind]}")
        offset += layout.size
        return list(layout.unpack_from(body, offset - layout.size))

    return take


def _by_group(
    blocks: list[tuple[Any, Indices]], groups: Groups | None
) -> dict[int, dict[int, list[Indices]]]:
    """The elements by dimension and physical number, which is 0 for those in no group.

    Without `groups`, as in format 2.2, the tags are the physical numbers themselves.
    """
    _require_triangles({block.type: block.dim for block, _ in blocks})
    elements: dict[int, dict[int, list[Indices]]] = defaultdict(lambda: defaultdict(list))
    for block, tags in blocks:
        for tag in np.unique(tags).tolist():
            for number in [abs(tag)] if groups is None else groups.get((block.dim, tag)) or [0]:
                elements[block.dim][number].append(block.data[tags == tag])
    return elements


def _require_triangles(kinds: dict[str, int]) -> None:
    surfaces = {kind for kind, dimension in kinds.items() if dimension == 2}
    if 3 in kinds.values():
        raise Refusal(
            "is a 3-D mesh, and the flow is planar. Mesh a cross-section, with `gmsh -2`."
        )
    if any(kind.startswith("quad") for kind in surfaces):
        raise Refusal("has quadrilaterals, and stokesmix needs triangles. Mesh without Recombine.")
    if not surfaces:
        raise Refusal(_NO_TRIANGLES)
    if surfaces not in ({"triangle"}, {"triangle6"}):
        raise Refusal(
            "has triangles of a high or a mixed order. Mesh it with -order 1 or -order 2."
        )


def _triangles(elements: dict[int, dict[int, list[Indices]]], points: int) -> Indices:
    """Those of the physical surfaces if there are any, and each of them once."""
    surfaces = elements[2]
    named = [part for number, parts in surfaces.items() if number for part in parts]
    triangles = np.vstack(named or surfaces[0])
    if len(triangles) > limits.MAX_CELLS:
        raise Refusal(f"has more than the limit of {limits.MAX_CELLS:,} triangles. Coarsen it.")
    if triangles.min() < 0 or triangles.max() >= points:
        raise Refusal(f"has a triangle with a node that the file does not define. {_SAVE_AGAIN}")
    _, first = np.unique(np.sort(triangles[:, :3], axis=1), axis=0, return_index=True)
    return triangles[np.sort(first)].astype(np.int64)


def _in_the_plane(points: Array, triangles: Indices) -> Array:
    used = points[np.unique(triangles)]
    if not np.isfinite(used).all():
        raise Refusal(f"has a node whose position is not finite. {_SAVE_AGAIN}")
    if np.ptp(used[:, 2]) > 1e-7 * np.ptp(used, axis=0).max():
        raise Refusal(
            "is a surface in 3-D: z varies from node to node. Draw the domain in the x-y plane."
        )
    return np.ascontiguousarray(points[:, :2])
