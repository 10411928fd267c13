"""Reads Nastran's bulk data. meshio cannot read Gmsh's, and never ends on some that are cut."""

import re
from collections.abc import Iterator
from pathlib import Path

from stokesmix.domain.files.raw_mesh import SOLID, CurveGroup, RawMesh, SurfaceGroup
from stokesmix.domain.files.readers.listing import assembled, grouped, shown, text_with_includes
from stokesmix.inputs.refusals import Refusal

_LINES = ("CBAR", "CBEAM", "CROD", "CTUBE")
# The most nodes that each has.
_CELLS = {
    "CTRIA3": 3, "CTRIAR": 3, "CTRIA6": 6, "CQUAD4": 4, "CQUADR": 4, "CSHEAR": 4, "CQUAD8": 8,
    "CQUAD": 9, "CQUAD9": 9,
    **{f"{kind}{count}": count for kind in ("CPLSTN", "CPLSTS") for count in (3, 4, 6, 8)},
}  # fmt: skip


def read_nastran(path: Path) -> RawMesh:
    text = re.sub(r"(?m)(\$|^#|^//).*", "", text_with_includes(path)).upper()
    bulk, *after = re.split(
        r"(?m)^ *ENDDATA", re.split(r"(?m)^ *BEGIN +BULK.*", text, maxsplit=1)[-1]
    )
    if not after:
        raise Refusal("is cut short: it has no ENDDATA. Save it again, or if it is whole add one.")
    cards = list(_cards(bulk))
    systems = {card[1] for card in cards if card[0].startswith("CORD")}
    points: list[list[float]] = []
    places, lines, cells = {}, [], []
    for kind, number, group, *fields in cards:
        if kind in ("GRID", "GRDSET") and group in systems:
            raise Refusal(
                f"has nodes in the coordinate system {shown(group)}. Save them in the basic one."
            )
        if kind == "GRID":
            places[int(number)] = len(points)
            points.append([_real(field) for field in fields[:3]])
        elif kind in _LINES:
            lines.append((int(group or 0), fields[:2]))
        elif kind in _CELLS:
            cells.append((int(group or 0), [n for n in fields[: _CELLS[kind]] if int(n or 0)]))
        elif re.match("CTETRA|CHEXA|CPENTA|CPYRA", kind):
            raise Refusal(SOLID)
        elif re.match("CTRIA|CQUAD|CTRAX", kind):
            raise Refusal(f"has cells of the type {shown(kind)}. Save them as CTRIA3 or CQUAD4.")

    def nodes(fields: list[str]) -> list[int]:
        return [places.get(int(field), -1) for field in fields]

    edges = grouped((number, nodes(ends)) for number, ends in lines if number)
    regions = grouped((number, place) for place, (number, _) in enumerate(cells))
    return assembled(
        points,
        [nodes(fields) for _, fields in cells],
        [CurveGroup(number, None, own) for number, own in edges.items()],
        [SurfaceGroup(number, None, own) for number, own in regions.items()],
    )


def _cards(bulk: str) -> Iterator[list[str]]:
    """The name and the fields of each, in the small, the large or the free format."""
    card: list[str] = []
    for line in filter(str.strip, bulk.expandtabs(8).split("\n")):
        name = (line.partition(",")[0] if "," in line else line[:8]).strip()
        count = 4 if "*" in name else 8
        if "," in line:
            fields = line.split(",")[1:]
            fields = fields if len(fields) > 9 else [*fields, *[""] * count][:count]
        else:
            fields = [line[start : start + 64 // count] for start in range(8, 72, 64 // count)]
        if name[:1] not in ("", "+", "*"):
            yield from [card] if card else ()
            card = [name.rstrip("* ")]
        card += map(str.strip, fields)
    yield from [card] if card else ()


def _real(field: str) -> float:
    """1.5-3 and 1.5D-3 stand for 1.5E-3."""
    return float(re.sub(r"(?<=[0-9.])(?=[+-])", "E", field.replace("D", "E")) or 0)
