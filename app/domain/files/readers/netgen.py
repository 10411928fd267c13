"""Reads a Netgen .vol. meshio cannot read those of version 6.2.2608, and drops the materials."""

import re
from pathlib import Path

import numpy as np

from stokesmix.domain.files.raw_mesh import SOLID, CurveGroup, RawMesh, SurfaceGroup
from stokesmix.domain.files.readers.listing import assembled, grouped, text_of
from stokesmix.inputs.refusals import Refusal

# By the number of a cell's nodes: their places in Gmsh's order.
_ORDER = {6: [0, 1, 2, 5, 3, 4], 8: [0, 1, 2, 3, 4, 7, 5, 6]}
_NO_NAME = "default"


def read_netgen(path: Path) -> RawMesh:
    text, end, _ = re.sub(r"(?m)^ *#.*", "", text_of(path)).partition("\nendmesh")
    if not end:
        raise Refusal("is cut short: it has no line endmesh. Save it again.")
    _, *parts = re.split(r"(?m)^([a-z]\w*) *$", text)
    bodies = dict(zip(parts[::2], parts[1::2], strict=True))

    def table(pattern: str) -> list[list[str]]:
        body = next((body for key, body in bodies.items() if re.fullmatch(pattern, key)), "0")
        (count,), *rows = filter(None, map(str.split, body.split("\n")))
        if len(rows) != int(count):
            raise ValueError(f"{pattern} has {len(rows)} rows, and not {count}")
        return rows

    def names(keyword: str) -> dict[int, str]:
        return {int(number): " ".join(words) or _NO_NAME for number, *words in table(keyword)}

    if table("volumeelements"):
        raise Refusal(SOLID)
    if table("identifications") and "2" in bodies.get("identificationtypes", "1 2").split()[1:]:
        raise Refusal("has periodic edges, which stokesmix cannot model. Mesh it without them.")
    # A flat face in three dimensions has its names one level down.
    is_planar = int(bodies.get("dimension", "3")) == 2
    materials = names("materials" if is_planar else "bcnames")
    walls = names("bcnames" if is_planar else "cd2names")

    if "edgesegmentsgi3" in bodies:
        lines = [(int(row[-1]) + 1, row[:2]) for row in table("edgesegmentsgi3")]
    else:
        lines = [(int(row[0 if is_planar else 8]), row[2:4]) for row in table("edgesegments.*")]
    # The numbers are those of the geometry's edges, of which a name may span several.
    numbered = grouped((number, [int(end) - 1 for end in ends]) for number, ends in lines)
    named = grouped((walls.get(n, _NO_NAME), edge) for n, own in numbered.items() for edge in own)
    curves = [CurveGroup(number, None, own, is_wall=False) for number, own in numbered.items()]
    curves += [CurveGroup(None, name, own) for name, own in named.items() if name != _NO_NAME]

    rows, cells = table("surfaceelements.*"), []
    for row in rows:
        count = int(row[4])
        cells.append([int(row[5 + place]) - 1 for place in _ORDER.get(count, range(count))])
    labels: dict[int, tuple[int | None, str | None]] = {
        number: (None, name) for number, name in materials.items() if name != _NO_NAME
    }
    regions = grouped((labels.get(int(r[1]), (int(r[1]), None)), n) for n, r in enumerate(rows))
    # Open CASCADE's faces have numbers of their own. Those of other geometries are the user's.
    are_faces = not labels and bodies.get("geomtype", "").strip() == "12"
    surfaces = [SurfaceGroup(n, name, own, are_faces or None) for (n, name), own in regions.items()]
    return assembled(np.array(table("points"), dtype=float), cells, curves, surfaces)
