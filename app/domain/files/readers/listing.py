"""What the readers share: a file's text with its includes, and the way from its lists to a mesh."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stokesmix.common import Array, Indices
from stokesmix.domain.files.raw_mesh import (
    HIGH_ORDER,
    SIDES,
    CurveGroup,
    RawMesh,
    SurfaceGroup,
    raw_mesh,
)
from stokesmix.inputs import limits
from stokesmix.inputs.refusals import Refusal, describe
from stokesmix.inputs.text import decoded, read_bytes

NO_CELLS = (
    "has no triangles or quadrilaterals. Give the file with the cells, and not that with the "
    "boundary."
)
POLYGONS = "has polygons. Save it with triangles or quadrilaterals."
UNNAMED = "unnamed"
"""The cells that are in no set, where others are."""

# The group `kept` stays, and the file's lines follow it.
_IN_ABAQUS = re.compile(
    r"^(?:\*include *|(?P<kept>\*(?:node|element|nset|elset) *(?=,)[^\n]*?)),\s*input *= *"
    r'(?P<name>"[^"\n]+"|[^,\n]+)(?P<rest>[^\n]*)',
    re.IGNORECASE | re.MULTILINE,
)
_IN_NASTRAN = re.compile(
    r"""^ *include\s+(?P<kept>)(?P<name>'[^']+'|"[^"]+"|\S+)(?P<rest>)""",
    re.IGNORECASE | re.MULTILINE,
)
_INCLUDES = {".inp": _IN_ABAQUS} | dict.fromkeys((".bdf", ".nas", ".fem"), _IN_NASTRAN)


def shown(name: object) -> str:
    return describe(str(name))


def text_of(path: Path) -> str:
    return "\n".join(decoded(read_bytes(path, limits.MAX_INPUT_BYTES)).splitlines())


def text_with_includes(main: Path, chain: tuple[Path, ...] = ()) -> str:
    """`chain` leads from the `main` file to the one that is read."""

    def included(found: re.Match[str]) -> str:
        path = _included_path(found, chain[-1] if chain else main, main)
        if not path.is_file():
            raise Refusal(f"includes {shown(found['name'])}, which is missing. Put it beside it.")
        if any(map(path.samefile, (main, *chain))):
            raise Refusal(f"includes {shown(path.name)} within itself. Remove that line.")
        keyword = found["kept"] + found["rest"] if found["kept"] else ""
        return f"{keyword}\n{text_with_includes(main, (*chain, path))}\n"

    return _INCLUDES[main.suffix.lower()].sub(included, text_of(chain[-1] if chain else main))


def included_names(main: Path) -> Iterator[str]:
    """The files that `text_with_includes` reads, from the folder of the `main` one if relative."""
    pattern, paths = _INCLUDES.get(main.suffix.lower()), [main]
    for path in paths:
        for found in pattern.finditer(text_of(path)) if pattern else ():
            other = _included_path(found, path, main)
            if os.path.isfile(other) and not any(map(other.samefile, paths)):  # noqa: PTH113
                paths.append(other)
                if not Path(_name_in(found)).is_absolute():
                    yield os.path.relpath(other, main.parent)


def _name_in(found: re.Match[str]) -> str:
    return re.sub(r"\s*\n\s*", "", found["name"].strip().strip("\"'")).replace("\\", "/")


def _included_path(found: re.Match[str], including: Path, main: Path) -> Path:
    beside = including.parent / _name_in(found)
    return beside if os.path.isfile(beside) else main.parent / _name_in(found)  # noqa: PTH113


def grouped(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Indices]:
    """The whole numbers, or rows of them, that each key is paired with."""
    groups = defaultdict(list)
    for key, value in pairs:
        groups[key].append(value)
    return {key: np.array(values, dtype=int) for key, values in groups.items()}


def assembled(
    points: ArrayLike,
    cells: Sequence[Any],
    curves: Iterable[CurveGroup] = (),
    surfaces: Iterable[SurfaceGroup] = (),
    node_sets: Mapping[str, Sequence[Indices]] | None = None,
) -> RawMesh:
    """From the nodes of each cell, in Gmsh's order. Nodes and cells are counted from 0.

    A set of nodes comes in the parts that the file lists it in.
    """
    if not cells:
        raise Refusal(NO_CELLS)
    widths = np.array([len(cell) for cell in cells])
    if not np.isin(widths, (3, 4, 6, 8, 9)).all():
        raise Refusal(HIGH_ORDER)
    blocks = [np.array([c for c in cells if len(c) == width]) for width in np.unique(widths)]
    places = widths.argsort(kind="stable").argsort()
    sets = [
        replace(each, cells=np.unique(places[each.cells])) for each in surfaces if len(each.cells)
    ]
    positions = np.asarray(points, dtype=float)
    mesh = raw_mesh(positions, blocks, curves, surfaces=_regions(sets, len(cells)))
    taken = {each.name for each in mesh.curves} | {each.name for each in sets}
    traced = (
        _traced(mesh, name, own) for name, own in (node_sets or {}).items() if name not in taken
    )
    return replace(mesh, curves=(*mesh.curves, *(curve for curve in traced if len(curve.edges))))


def _regions(sets: list[SurfaceGroup], count: int) -> list[SurfaceGroup]:
    """A set of all cells is no region beside others that share them out."""
    parts = [each for each in sets if len(each.cells) < count or each.is_fluid is not None]
    if not parts:
        return [replace(each, is_fluid=True) for each in sets]
    rest = np.setdiff1d(np.arange(count), np.concatenate([each.cells for each in parts]))
    # Without a set of its own, the rest would be taken for solid.
    return [*sets, SurfaceGroup(None, UNNAMED, rest)] if len(rest) else parts


def _traced(mesh: RawMesh, name: str, parts: Sequence[Indices]) -> CurveGroup:
    """The curve through a set of nodes, less the edges that only happen to join two of them."""
    corners, nodes = mesh.triangles[:, :3], np.concatenate(parts)
    near = corners[np.isin(corners, nodes).any(axis=1)]
    sides = np.sort(near[:, SIDES], axis=2)
    edges, counts = np.unique(sides.reshape(-1, 2), axis=0, return_counts=True)
    held = np.isin(edges, nodes)
    on_wall = np.intersect1d(edges[counts == 1], nodes)
    outer = edges[held.all(axis=1) & (counts == 1)]
    within = np.any([np.isin(outer, part).all(axis=1) for part in parts], axis=0)
    bridges = [
        n for n in np.flatnonzero(~within).tolist() if _is_a_whole_side(mesh.points, outer, n)
    ]
    outer = np.delete(outer, np.array(bridges, dtype=int), axis=0)
    inner = edges[held.all(axis=1) & ~np.isin(edges, on_wall).all(axis=1)]
    whole = sides[np.isin(near, nodes).all(axis=1)]
    if 2 * len(whole) >= len(np.intersect1d(nodes, corners)):  # The nodes of an area.
        return CurveGroup(None, name, outer, is_wall=False)
    # Where a curve turns a corner, the longest side of the triangle there cuts across it.
    lengths = np.linalg.norm(np.diff(mesh.points[whole], axis=2)[:, :, 0], axis=2)
    across, key = whole[np.arange(len(whole)), lengths.argmax(axis=1)], [len(mesh.points), 1]
    inner = inner[~np.isin(inner @ key, across @ key)]
    return CurveGroup(None, name, np.vstack([outer, inner]), None if len(inner) else False)


def _is_a_whole_side(points: Array, edges: Indices, index: int) -> bool:
    """Whether the curve goes on from both ends of that edge, and turns a corner at each."""
    beside = edges[np.isin(edges, edges[index]).sum(axis=1) == 1]
    own, *others = np.diff(points[[edges[index], *beside]] @ [1, 1j])[:, 0]
    return len(others) == 2 and all(abs(np.cos(np.angle(each / own))) < 0.7 for each in others)
