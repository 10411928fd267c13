"""Reads a mesh of SU2. meshio puts numbers of its own in place of the markers' names."""

from itertools import islice
from pathlib import Path

import numpy as np

from stokesmix.domain.files.raw_mesh import HIGH_ORDER, ONE_PIECE, SOLID, CurveGroup, RawMesh
from stokesmix.domain.files.readers.listing import assembled, grouped, shown, text_of
from stokesmix.inputs.refusals import Refusal

# By VTK's number for a type of cell: its nodes, and its corners.
_CELLS = {5: (3, 3), 9: (4, 4), 22: (6, 3), 23: (8, 4), 28: (9, 4)}
_TABLES = ("NELEM", "NPOIN", "MARKER_ELEMS")


def read_su2(path: Path) -> RawMesh:
    lines = filter(None, (line.partition("%")[0].strip() for line in text_of(path).split("\n")))
    values: dict[str, str] = {}
    tables: dict[str, list[list[str]]] = {}
    marked, markers = [], 0
    for line in lines:
        key, _, value = (part.strip() for part in line.partition("="))
        values[key] = value
        if (key, value) == ("NDIME", "3"):
            raise Refusal(SOLID)
        if key == "NZONE" and int(value) > 1:
            raise Refusal("has several zones. Give the fluid's alone, from its line NDIME on.")
        if (key, value) == ("MARKER_TAG", "SEND_RECEIVE"):
            raise Refusal(ONE_PIECE)
        if key in _TABLES:
            count = int(value.split()[0])
            tables[key] = [row.split() for row in islice(lines, count)]
            if len(tables[key]) < count:
                raise ValueError(f"{key} has too few rows")
        if key == "MARKER_ELEMS":
            name, markers = values["MARKER_TAG"].strip("\"'"), markers + 1
            marked += [(name, (int(row[1]), int(row[2]))) for row in tables[key]]
    if "NMARK" not in values or markers < int(values["NMARK"]):
        raise ValueError("it lacks markers")

    if any(int(row[0]) not in _CELLS for row in tables["NELEM"]):
        raise Refusal(HIGH_ORDER)
    cells, sides = [], set()
    for kind, *words in tables["NELEM"]:
        count, corners = _CELLS[int(kind)]
        cells.append([int(words[place]) for place in range(count)])
        sides |= {(cells[-1][n], cells[-1][(n + 1) % corners]) for n in range(corners)}
    for name, (first, second) in marked:
        if (first, second) not in sides and (second, first) not in sides:
            raise ValueError(f"the marker {shown(name)} has an edge that no cell has")
    curves = [
        CurveGroup(int(name), None, edges) if name.isdecimal() else CurveGroup(None, name, edges)
        for name, edges in grouped(marked).items()
    ]
    return assembled(np.array([row[:2] for row in tables["NPOIN"]], dtype=float), cells, curves)
