"""Reads a MED file. meshio fails on a family with no group, and on a name that is not ASCII."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from stokesmix.common import Indices
from stokesmix.domain.files.raw_mesh import HIGH_ORDER, SOLID, CurveGroup, RawMesh, SurfaceGroup
from stokesmix.domain.files.readers.listing import POLYGONS, assembled, grouped, shown
from stokesmix.inputs.refusals import Refusal

# The nodes that count.
_CELLS = {"TR3": 3, "TR6": 6, "TR7": 6, "QU4": 4, "QU8": 8, "QU9": 9}
_NAME_BYTES = 80


def read_med(path: Path) -> RawMesh:
    import h5py  # It takes a while, and no other reader needs it.

    with h5py.File(path, "r") as file:
        if len(file["ENS_MAA"]) > 1:
            names = ", ".join(map(shown, file["ENS_MAA"]))
            raise Refusal(f"holds several meshes ({names}). Export the fluid's alone.")
        ((title, mesh),) = file["ENS_MAA"].items()
        families = list(_families(mesh["FAS"] if "FAS" in mesh else file["FAS"][title]))
        step = mesh if "NOE" in mesh else mesh[min(mesh)]
        points, node_families = _rows(step["NOE"], "COO")
        lines: list[tuple[int, Indices]] = []
        cells: list[tuple[int, Indices]] = []
        for kind, block in step.get("MAI", {}).items():
            if kind.startswith("SE"):
                nodes, own = _rows(block, "NOD")
                lines += zip(own.tolist(), nodes[:, :2] - 1, strict=True)
            elif kind in _CELLS:
                nodes, own = _rows(block, "NOD")
                cells += zip(own.tolist(), nodes[:, : _CELLS[kind]] - 1, strict=True)
            elif kind != "PO1":
                is_polygon, is_flat = kind in ("POG", "PO2"), kind.startswith(("TR", "QU"))
                raise Refusal(POLYGONS if is_polygon else HIGH_ORDER if is_flat else SOLID)

    groups = {number: names for number, _, names in families}
    edges = grouped((name, ends) for family, ends in lines for name in groups.get(family, ()))
    # Salome's group of all edges has those between the faces too.
    curves = [
        CurveGroup(None, name, own, False if name == "Group_Of_All_Edges" else None)
        for name, own in edges.items()
    ]
    if not curves:  # Gmsh names a family after its curve.
        by_family = grouped(lines)
        curves = [
            CurveGroup(int(found[1]), None, by_family[number], is_wall=False)
            for number, title, _ in families
            if number in by_family and (found := re.fullmatch(r"F_1D_([0-9]+)", title))
        ]
    regions = grouped((name, n) for n, (own, _) in enumerate(cells) for name in groups.get(own, ()))
    surfaces = [SurfaceGroup(None, name, own) for name, own in regions.items()]
    sets = grouped((name, n) for n, own in enumerate(node_families) for name in groups.get(own, ()))
    node_sets = {name: [own] for name, own in sets.items()}
    return assembled(points, [nodes for _, nodes in cells], curves, surfaces, node_sets)


def _rows(block: Any, name: str) -> tuple[Any, Indices]:
    """A table, which is stored column by column, and the family of each row."""
    rows = block[name][()].reshape(int(block[name].attrs["NBR"]), -1, order="F")
    return rows, block["FAM"][()] if "FAM" in block else np.zeros(len(rows), dtype=int)


def _families(folder: Any) -> Iterator[tuple[int, str, list[str]]]:
    """The number and the name of each, and the groups that it belongs to."""
    for title, family in folder.items():
        if "NUM" not in family.attrs:
            yield from _families(family)
            continue
        text = family["GRO/NOM"][()].tobytes() if "GRO" in family else b""
        names = (text[at : at + _NAME_BYTES] for at in range(0, len(text), _NAME_BYTES))
        tidied = (name.partition(b"\0")[0].decode(errors="replace").strip() for name in names)
        yield int(family.attrs["NUM"]), str(title), list(filter(None, tidied))
