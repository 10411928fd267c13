"""Reads a Medit .mesh. meshio takes one that is cut short, and none of second order."""

import re
from pathlib import Path

import numpy as np

from stokesmix.common import Indices
from stokesmix.domain.files.raw_mesh import HIGH_ORDER, SOLID, CurveGroup, RawMesh, SurfaceGroup
from stokesmix.domain.files.readers.listing import assembled, grouped, text_of
from stokesmix.inputs.refusals import Refusal

_NODES = {
    "edges": 2, "edgesp2": 3,
    "triangles": 3, "trianglesp2": 6, "quadrilaterals": 4, "quadrilateralsq2": 9,
}  # fmt: skip


def read_medit(path: Path) -> RawMesh:
    text = re.sub(r'#.*|"[^"\n]*"', "", text_of(path)).lower()
    if text.lstrip().startswith("mfem"):
        raise Refusal("is a mesh of MFEM, not of Medit. Save it as .vtk, by Mesh::PrintVTK.")
    _, *parts = re.split(r"(?<!\S)([a-z]\w*)", text)
    if "end" not in parts[::2]:
        raise Refusal("is cut short: it has no line End. Save it again, or if it is whole add one.")
    dimension, points = 0, np.zeros((0, 2))
    lines: list[Indices] = []
    cells: list[Indices] = []
    for keyword, body in zip(parts[::2], parts[1::2], strict=True):
        count, *words = body.split() or ["0"]
        if keyword == "dimension":
            dimension = int(count)
        elif keyword == "vertices":
            points = np.array(words, dtype=float).reshape(int(count), dimension + 1)[:, :-1]
        elif keyword in _NODES:
            rows = np.array(words, dtype=int).reshape(int(count), _NODES[keyword] + 1)
            (lines if keyword.startswith("edges") else cells).extend(rows)
        elif re.match("tetrahedra|hexah?edra|prisms|pyramids", keyword) and int(count):
            raise Refusal(SOLID)
        elif re.fullmatch(r"(triangles|quadrilaterals)[pq]\d", keyword):
            raise Refusal(HIGH_ORDER)
    edges = grouped((int(row[-1]), row[:2] - 1) for row in lines if row[-1])
    regions = grouped((int(row[-1]), place) for place, row in enumerate(cells))
    return assembled(
        points,
        [row[:-1] - 1 for row in cells],
        [CurveGroup(number, None, own) for number, own in edges.items()],
        [SurfaceGroup(number, None, own) for number, own in regions.items()],
    )
