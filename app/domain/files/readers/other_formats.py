"""Reads the planar meshes of other tools through meshio, with their groups as named curves."""

import io
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from app.common import Indices
from app.domain.files.raw_mesh import HIGH_ORDER, ONE_PIECE, SOLID, CurveGroup, RawMesh, raw_mesh
from app.inputs.refusals import Refusal, brief, printable

# By suffix: meshio's module. A .msh comes here only if it is not Gmsh's.
FORMATS = {
    ".vtu": "vtu", ".vtk": "vtk", ".xdmf": "xdmf", ".xmf": "xdmf", ".med": "med", ".inp": "abaqus",
    ".mesh": "medit", ".meshb": "medit", ".su2": "su2", ".xml": "dolfin", ".vol": "netgen",
    ".bdf": "nastran", ".nas": "nastran", ".fem": "nastran", ".mdpa": "mdpa", ".avs": "avsucd",
    ".dat": "tecplot", ".tec": "tecplot", ".post": "permas", ".dato": "permas", ".ugrid": "ugrid",
    ".e": "exodus", ".exo": "exodus", ".ex2": "exodus", ".h5m": "h5m", ".hmf": "hmf", ".obj": "obj",
    ".off": "off", ".ply": "ply", ".stl": "stl", ".wkt": "wkt", ".msh": "ansys",
}  # fmt: skip

_CELLS = ("triangle", "triangle6", "triangle7", "quad", "quad8", "quad9")
# Whole numbers by cell that say nothing of groups.
_NO_GROUPS = ("gmsh:geometrical", "vtk", "GlobalCellIds", "PedigreeCellIds")

Lines = dict[tuple[int | None, str | None], list[Indices]]
"""By the number and the name of a group, of which it may lack one."""


def read_other_format(path: Path) -> RawMesh:
    mesh = _through_meshio(path)
    if any(block.dim == 3 for block in mesh.cells):
        raise Refusal(SOLID)
    if any(np.any(each) for each in mesh.cell_data.get("vtkGhostType", ())):
        raise Refusal(ONE_PIECE)
    surfaces = [block for block in mesh.cells if block.dim == 2 and len(block)]
    if not surfaces:
        raise Refusal(
            "has no triangles or quadrilaterals. Give the file with the cells, and not that with "
            "the boundary."
        )
    if odd := [block.type for block in surfaces if block.type not in _CELLS]:
        polygons = "has polygons. Save it with triangles or quadrilaterals."
        raise Refusal(polygons if odd[0].startswith("polygon") else HIGH_ORDER)
    cells = [b.data[:, : 6 if b.type == "triangle7" else None].astype(np.int64) for b in surfaces]
    plain = raw_mesh(np.asarray(mesh.points, dtype=float), cells)
    groups = _line_groups(mesh)
    for name, nodes in _node_groups(mesh):
        if not any(name == known for _, known in groups):
            sides = plain.triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
            groups[None, name].append(sides[np.isin(sides, nodes).all(axis=1)])
    return raw_mesh(plain.points, [plain.triangles], _numbered(groups))


def _through_meshio(path: Path) -> Any:
    import meshio  # It takes a while, and most refusals come without it.

    name = FORMATS[path.suffix.lower()]
    try:
        # Its readers talk of what they skip.
        with warnings.catch_warnings(action="ignore"), redirect_stderr(io.StringIO()):  # noqa: SIM117
            with redirect_stdout(io.StringIO()):
                return getattr(meshio, name).read(str(path))
    except ImportError as error:
        raise Refusal(
            f"needs a further package to be read. Run `pip install {error.name}`."
        ) from None
    except Exception as error:  # meshio reports damage under many types
        said = printable(brief(str(error) or type(error).__name__, 200)).rstrip(".")
        raise Refusal(
            f"is damaged, or a form of the {name} format that meshio cannot read ({said}). Save it "
            "again, as .vtu or as Gmsh's .msh if you can."
        ) from None


def _line_groups(mesh: Any) -> Lines:
    groups: Lines = defaultdict(list)
    lines = {i: block.data[:, :2] for i, block in enumerate(mesh.cells) if block.dim == 1}
    labels = _labels(mesh, list(lines))
    for index, edges in lines.items():
        for name, by_block in mesh.cell_sets.items():
            if not name.startswith("gmsh:") and index < len(by_block) and np.size(by_block[index]):
                groups[None, name.strip()].append(edges[np.asarray(by_block[index], dtype=int)])
        for label in np.unique(labels[index]).tolist() if labels else ():
            titles: list[str | None] = [*_names_of(mesh, label)]
            for title in titles or [None] * bool(label):
                key = None if hasattr(mesh, "cell_tags") else label, title
                groups[key].append(edges[labels[index] == label])
    return groups


def _labels(mesh: Any, blocks: list[int]) -> dict[int, Indices]:
    """By block of lines: the whole numbers that mark their groups."""
    found = {
        name: {index: np.ravel(data[index]).astype(int) for index in blocks}
        for name, data in mesh.cell_data.items()
        if not name.startswith(_NO_GROUPS)
        and all(np.size(data[i]) == len(mesh.cells[i]) and not np.any(data[i] % 1) for i in blocks)
    }
    marking = [name for name, own in found.items() if any(each.any() for each in own.values())]
    for name in "gmsh:physical", "cell_tags":
        if name in marking:
            return found[name]
    if len({np.concatenate(list(found[name].values())).tobytes() for name in marking}) > 1:
        raise Refusal(
            f"marks its lines in several ways ({printable(', '.join(marking))}), and it is unclear "
            "which gives the walls. Save it with one."
        )
    return found[marking[0]] if marking else {}


def _names_of(mesh: Any, label: int) -> list[str]:
    if hasattr(mesh, "cell_tags"):  # In MED a label stands for a set of groups.
        return [name.strip() for name in mesh.cell_tags.get(label, ())]
    fields = mesh.field_data.items()
    return [name.strip() for name, value in fields if np.ravel(value).tolist() == [label, 1]]


def _node_groups(mesh: Any) -> Iterator[tuple[str, Indices]]:
    yield from ((name.strip(), nodes) for name, nodes in mesh.point_sets.items())
    families = getattr(mesh, "point_tags", {})
    for name in sorted({name for names in families.values() for name in names}):
        labels = [label for label, names in families.items() if name in names]
        yield name.strip(), np.flatnonzero(np.isin(mesh.point_data.get("point_tags", ()), labels))


def _numbered(groups: Lines) -> Iterator[CurveGroup]:
    """Groups with no number of their own get those after the highest."""
    free = max((number or 0 for number, _ in groups), default=0)
    for (number, name), parts in groups.items():
        free += number is None
        yield CurveGroup(free if number is None else number, name, np.vstack(parts).astype(int))
