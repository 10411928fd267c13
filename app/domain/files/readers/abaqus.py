"""Reads an Abaqus .inp. meshio mixes up its sets, and ignores its instances and its surfaces."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stokesmix.common import Array
from stokesmix.domain.files.raw_mesh import SOLID, CurveGroup, RawMesh, SurfaceGroup
from stokesmix.domain.files.readers.listing import assembled, grouped, shown, text_with_includes
from stokesmix.inputs.refusals import Refusal

# Types of element. That of a cell has the number of its nodes.
_CELL = re.compile(r"(?:CPS|CPEG?|CG?AX|[A-Z]*C2D|[AD]CAX|(?:SFM|M|R)3D|STRI|D?S)([34689])")
_LINE = re.compile(r"(?:T|RB?)[23]D[23]|B[23][123]|DC1D|PIPE")
_SOLID = re.compile(r"[A-Z]*C3D|SC[68]")
_OTHER = re.compile(r"MASS|ROTARYI|SPRING|DASHPOT|CONN|HEATCAP|DCOUP")
# They make or move nodes and elements.
_UNREAD = ("SYSTEM", "NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT")
_OF_GMSH = re.compile(r"(?:Line|Surface)([0-9]+)")

Key = tuple[str, int]
"""Of a node or an element: its instance, or "" outside any, and its number there."""
Parts = list[list[Key]]
"""A set, as the keywords and the other sets that add to it list it."""


class Block(NamedTuple):
    keyword: str
    options: dict[str, str]
    rows: list[list[str]]


def read_abaqus(path: Path) -> RawMesh:
    model = _Model()
    parts: dict[str, list[Block]] = {}
    blocks = _blocks(text_with_includes(path))
    for block in blocks:
        if block.keyword not in ("PART", "INSTANCE"):
            model.add(block, "", [])
            continue
        name, body = block.options["NAME"], _until(f"END{block.keyword}", blocks)
        if block.keyword == "PART":
            parts[name.upper()] = body
        else:
            model.instances.append(name)
            for each in parts[block.options["PART"].upper()] + body:
                model.add(each, name.upper(), block.rows)
    for name, body in parts.items() if not model.instances else ():
        for each in body:
            model.add(each, name, [])
    return model.mesh()


def _blocks(text: str) -> Iterator[Block]:
    text = re.sub(r"(?m)^ *\*\*.*\n?", "", text)
    for part in re.split(r"(?m)^ *\*", text)[1:]:
        # A keyword's line goes on after a comma, if the next one has options.
        head, *lines = re.sub(r", *\n(?=[^\n=,]*=)", ",", part).split("\n")
        keyword, *options = _fields(head) or [""]
        pairs = (option.partition("=") for option in options)
        yield Block(
            keyword.replace(" ", "").upper(),
            {key.strip().upper(): value.strip() for key, _, value in pairs},
            [row for row in map(_fields, lines) if row],
        )


def _fields(line: str) -> list[str]:
    line = line.replace('"', "").rstrip(", \t")
    return [field.strip() for field in line.split(",")] if line else []


def _until(keyword: str, blocks: Iterator[Block]) -> list[Block]:
    body: list[Block] = []
    for block in blocks:
        if block.keyword == keyword:
            return body
        body.append(block)
    raise ValueError("a part or an instance has no end")


def _placed(points: Array, rows: list[list[str]]) -> Array:
    """An instance is shifted, and then turned by degrees about the axis between two points."""
    for row in rows:
        values = np.array([float(field or 0) for field in [*row, "", ""]])
        if len(row) <= 3:
            points = points + values[:3]
        else:
            axis, angle = values[3:6] - values[:3], math.radians(values[6])
            cross = np.cross(np.eye(3), axis / np.linalg.norm(axis))
            turn = np.eye(3) + math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross
            points = values[:3] + (points - values[:3]) @ turn.T
    return points


class _Model:
    """What the keywords have defined so far. A set goes by its kind, its instance and its name."""

    def __init__(self) -> None:
        self.instances: list[str] = []
        self._nodes: dict[Key, Array] = {}
        self._cells: dict[Key, list[Key]] = {}
        self._lines: dict[Key, list[Key]] = {}
        self._sets: dict[tuple[str, str, str], Parts] = defaultdict(list)
        self._titles: dict[str, str] = {}  # Names ignore case. Those of internal sets are absent.
        self._faces: list[tuple[str, Key, str]] = []
        self._of_faces: set[str] = set()
        self._materials: list[tuple[str, str, str]] = []

    def add(self, block: Block, scope: str, placing: list[list[str]]) -> None:
        keyword, options, rows = block
        is_polar = keyword == "NODE" and options.get("SYSTEM", "R").upper() != "R"
        if rows and (keyword in _UNREAD or is_polar or "COMBINE" in options):
            what = f"*{keyword}" + ", SYSTEM" * is_polar + ", COMBINE" * ("COMBINE" in options)
            raise Refusal(
                f"uses {shown(what)}, which stokesmix does not read. Write out what it makes, as "
                "*NODE in x and y, *ELEMENT or *SURFACE."
            )
        if keyword == "NODE" and rows:
            keys = [(scope, int(row[0])) for row in rows]
            points = np.array([[float(x or 0) for x in [*row, "", "", ""][1:4]] for row in rows])
            self._nodes.update(zip(keys, _placed(points, placing), strict=True))
            self._extend("NSET", scope, options, [keys])
        elif keyword == "ELEMENT":
            self._extend("ELSET", scope, options, [self._add_elements(block, scope)])
        elif keyword in ("NSET", "ELSET"):
            self._extend(keyword, scope, options, self._members(block, scope))
        elif keyword == "SURFACE":
            self._add_surface(block, scope)
        elif keyword.endswith("SECTION") and {"ELSET", "MATERIAL"} <= options.keys():
            self._materials.append((options["MATERIAL"], scope, options["ELSET"]))

    def _extend(self, kind: str, scope: str, options: dict[str, str], parts: Parts) -> None:
        if name := options.get(kind):
            self._sets[kind, scope, name.upper()] += parts
            if "INTERNAL" not in options:
                self._titles.setdefault(name.upper(), name)

    def _add_elements(self, block: Block, scope: str) -> list[Key]:
        kind, rows = block.options["TYPE"].upper(), block.rows
        if cell := _CELL.match(kind):
            words = np.array([word for row in rows for word in row])
            rows = words.reshape(-1, 1 + int(cell[1])).tolist()
        elif _OTHER.match(kind):
            return []
        elif not _LINE.match(kind):
            unknown = f"has elements of the type {shown(kind)}. Use one such as CPS3, CPS4 or T2D2."
            raise Refusal(SOLID if _SOLID.match(kind) else unknown)
        new = {(scope, int(row[0])): [_key(scope, word) for word in row[1:]] for row in rows}
        (self._cells if cell else self._lines).update(new)
        return list(new)

    def _members(self, block: Block, scope: str) -> Parts:
        kind, options, rows = block
        scope = options.get("INSTANCE", scope).upper()
        if "GENERATE" in options:
            spans = ([int(word) for word in row] for row in rows)
            return [[(scope, n) for a, b, *step in spans for n in range(a, b + 1, *step)]]
        if kind == "NSET" and "ELSET" in options:
            elements = self._cells | self._lines
            keys = self._named("ELSET", scope, options["ELSET"])
            return [[node for key in keys for node in elements.get(key, ())]]
        words = (word for row in rows for word in row if word)
        lists = [self._named(kind, scope, word) for word in words]
        singles = [keys[0] for keys in lists if len(keys) == 1]
        return [singles, *(keys for keys in lists if len(keys) > 1)]

    def _named(self, kind: str, scope: str, word: str) -> list[Key]:
        """By a number or a set's name, which may follow an instance's name and a stop."""
        instance, _, name = word.upper().rpartition(".")
        if name.isdecimal():
            return [_key(scope, word)]
        for key in (kind, scope, word.upper()), (kind, instance, name):
            if key in self._sets:
                return [member for part in self._sets[key] for member in part]
        raise Refusal(f"uses the set {shown(word)} before any *{kind} defines it. Define it first.")

    def _add_surface(self, block: Block, scope: str) -> None:
        name, kind = block.options["NAME"], block.options.get("TYPE", "ELEMENT").upper()
        for word, face, *_ in ([*row, ""] for row in block.rows):
            if kind == "NODE":
                self._extend("NSET", scope, {"NSET": name}, [self._named("NSET", scope, word)])
            elif kind == "ELEMENT":
                keys = self._named("ELSET", scope, word)
                title = self._titles.setdefault(name.upper(), name)
                self._faces += [(title, key, face.upper()) for key in keys]
                if re.fullmatch("[SE][1-4]", face.upper()):
                    self._of_faces.add(word.upper().rpartition(".")[2])

    def mesh(self) -> RawMesh:
        places = {key: place for place, key in enumerate(self._nodes)}
        points = list(self._nodes.values())
        cells = {key: [places.get(n, -1) for n in nodes] for key, nodes in self._cells.items()}
        # Writers differ on where the midpoint of a line stands.
        lines = {
            key: max(
                combinations([places.get(n, -1) for n in nodes], 2),
                key=lambda ends: math.dist(points[ends[0]], points[ends[1]]),
            )
            for key, nodes in self._lines.items()
        }
        members: dict[str, dict[str, set[Key]]] = {kind: {} for kind in ("NSET", "ELSET")}
        nodes = defaultdict(list)
        for (kind, _, name), parts in self._sets.items():
            if title := self._titles.get(name):
                members[kind].setdefault(title, set()).update(*parts)
                for part in parts if kind == "NSET" else ():
                    nodes[title].append(np.array([places[k] for k in part if k in places], int))
        node_sets, element_sets = members.values()

        pairs = [(name, lines[k]) for name, own in element_sets.items() for k in own & lines.keys()]
        curves = []
        for name, edges in grouped([*pairs, *self._edges_of_faces(cells, lines)]).items():
            is_automatic = _OF_GMSH.fullmatch(name) or element_sets.get(name, set()) & cells.keys()
            curves.append(CurveGroup(None, name, edges, False if is_automatic else None))
        surfaces = self._surfaces(element_sets, node_sets)
        return assembled(points, list(cells.values()), curves, surfaces, nodes)

    def _edges_of_faces(
        self, cells: dict[Key, list[int]], lines: dict[Key, tuple[int, int]]
    ) -> Iterator[tuple[str, tuple[int, ...]]]:
        """Where a surface names no face, it has those that no other cell shares."""
        needs_free = any(face in ("", "EDGE") for _, _, face in self._faces)
        uses = Counter(side for cell in cells.values() if needs_free for side in _sides(cell))
        for name, key, face in self._faces:
            if key in lines:
                yield name, lines[key]
            elif key in cells and face[1:].isdecimal():
                yield name, _sides(cells[key])[int(face[1:]) - 1]
            elif key in cells and face in ("", "EDGE"):
                yield from ((name, side) for side in _sides(cells[key]) if uses[side] == 1)

    def _surfaces(
        self, element_sets: dict[str, set[Key]], node_sets: dict[str, set[Key]]
    ) -> list[SurfaceGroup]:
        """The user's sets of cells, or else materials, instances or Gmsh's surfaces."""
        places = {key: place for place, key in enumerate(self._cells)}
        named, entities = [], []
        for name, keys in element_sets.items():
            own = keys & places.keys()
            nodes = {node for key in own for node in self._cells[key]}
            # With a set of edges, Abaqus/CAE writes one of the same name of the cells beside them.
            is_beside = name.upper() in self._of_faces or not nodes <= node_sets.get(name, nodes)
            if found := _OF_GMSH.fullmatch(name):
                entities += [(int(found[1]), places[key]) for key in own]
            elif not is_beside:
                named += [(name, places[key]) for key in own]
        if len({material.upper() for material, _, _ in self._materials}) > 1:
            for material, scope, name in self._materials:
                if name.upper() not in self._titles:
                    own = set(self._named("ELSET", scope, name)) & places.keys()
                    named += [(material, places[key]) for key in own]
        titles = {name.upper(): name for name in self.instances}
        named = named or [(titles[key[0]], n) for key, n in places.items() if key[0] in titles]
        if named:
            return [SurfaceGroup(None, name, own) for name, own in grouped(named).items()]
        return [SurfaceGroup(n, None, own, is_fluid=True) for n, own in grouped(entities).items()]


def _key(scope: str, word: str) -> Key:
    instance, _, number = word.rpartition(".")
    return instance.upper() or scope, int(number)


def _sides(cell: list[int]) -> list[tuple[int, ...]]:
    count = 3 if len(cell) in (3, 6) else 4
    return [tuple(sorted((cell[n], cell[(n + 1) % count]))) for n in range(count)]
