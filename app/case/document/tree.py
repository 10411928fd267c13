"""YAML nodes to dicts, lists and strings, with the place where each was written.

Scalars stay as they were typed. YAML 1.1 would read 1e-6 as text, 010 as eight, 1:30 as ninety
and `no` as false, so the key that takes a value decides what it means.
"""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import yaml

from stokesmix.case.document.yaml_syntax import check_size, compose, is_null, place_at
from stokesmix.inputs.refusals import Key, Place, brief
from stokesmix.inputs.text import UNDECODED

_UNIT = r"( *[^\W\d_].*)?"
_DECIMAL_COMMA = re.compile(rf"[-+−]?[0-9]+,[0-9]+([eE][-+−]?[0-9]+)?{_UNIT}")
_FRACTION = re.compile(r"[-+−]?0,[0-9]*[1-9]")
_NOT_TEXT = re.compile(f"[{UNDECODED}\ud800-\udfff]")
_CURLY_QUOTES = re.compile("[\u2018\u201c\u201e](.*)[\u2019\u201c\u201d]")


@dataclass
class Document:
    origin: Place
    value: Any = None
    places: dict[Key, Place] = field(default_factory=dict)

    def place(self, key: Key) -> Place:
        """Where `key` was written, or else the nearest key above it."""
        while key and key not in self.places:
            key = key[:-1]
        return self.places.get(key, self.origin)


def read_document(text: str, origin: Place, key: Key = ()) -> Document:
    """`origin` is line 1 of a file, or a `--set` argument that gives the value of `key`."""
    node = compose(text, origin)
    walk = _Walk(origin)
    value = None if node is None else walk.value(node, key, walk.place(node), depth=1)
    return Document(Place(origin.source), value, walk.places)


class _Walk:
    """Expands aliases, so it has to check the limits again."""

    def __init__(self, origin: Place) -> None:
        self.origin = origin
        self.places: dict[Key, Place] = {}
        self.count = 0

    def place(self, node: yaml.Node) -> Place:
        return place_at(self.origin, node.start_mark.line)

    def value(self, node: yaml.Node, key: Key, place: Place, depth: int) -> Any:
        # Long text weighs more, or aliases of it would multiply the work unnoticed.
        self.count += 1 + (len(node.value) // 100 if isinstance(node, yaml.ScalarNode) else 0)
        check_size(depth, self.count, place)
        self.places[key] = place
        if isinstance(node, yaml.MappingNode):
            return self.mapping(node, key, depth)
        if isinstance(node, yaml.SequenceNode):
            self.check_commas(node.value, key)
            return [
                self.value(item, (*key, index), self.place(item), depth + 1)
                for index, item in enumerate(node.value)
            ]
        return None if is_null(node) else self.text(node, key)

    def text(self, node: yaml.Node, key: Key) -> str:
        if _NOT_TEXT.search(node.value):
            problem = "holds bytes that are not UTF-8, in an unknown code page. Save it as UTF-8."
            raise self.place(node).error(key, problem)
        text = node.value.strip()
        quoted = _CURLY_QUOTES.fullmatch(text)
        return quoted[1] if quoted else text

    def mapping(self, node: yaml.MappingNode, key: Key, depth: int) -> dict[str, Any]:
        for (name, before), (after, value) in pairwise(node.value):
            # {friction: 0,5} is YAML for {friction: 0, 5: null}.
            if is_null(value) and (pair := _joined_by_comma(before, after)):
                problem = f"'{pair}' has a decimal comma. Write {pair.replace(',', '.')}."
                raise self.place(after).error((*key, self.name(name, key)), problem)
        entries: dict[str, Any] = {}
        for name_node, value in node.value:
            name, place = self.name(name_node, key), self.place(name_node)
            if name in entries:
                line = self.places[(*key, name)].line
                first = "" if line is None else f", first on line {line}"
                raise place.error((*key, name), f"duplicate key{first}. Keep one of the two.")
            entries[name] = self.value(value, (*key, name), place, depth + 1)
        return entries

    def name(self, node: yaml.Node, key: Key) -> str:
        if not isinstance(node, yaml.ScalarNode):
            raise self.place(node).error(key, "a key must be a word, not a list or a mapping.")
        self.count += len(node.value) // 100
        if node.value == "<<":
            problem = "merge keys ('<<') are not supported. Write the keys out."
            raise self.place(node).error(key, problem)
        return self.text(node, key)

    def check_commas(self, items: list[yaml.Node], key: Key) -> None:
        """[10,0] is two values, but [0,5] and [1,5, 2,5] may well hold decimal commas."""
        neighbours = list(pairwise(items))
        pair = next(filter(None, (_joined_by_comma(*each) for each in neighbours)), None)
        if pair is None:
            return
        place = self.places[key]
        one, two = pair.replace(",", "."), pair.replace(",", ", ")
        spaced = not all(_touch(*each) for each in neighbours)
        # In a shell a space needs quotes, so leaving it out there is no sign of anything.
        lone_fraction = len(items) == 2 and place.line is not None and _FRACTION.fullmatch(pair)
        has_unit = (parts := _DECIMAL_COMMA.fullmatch(pair)) and parts[2]
        if spaced or lone_fraction or has_unit:
            problem = f"'{pair}' may be two values or one with a decimal comma."
            raise place.error(key, f"{problem} Write '{two}' or '{one}'.")
        note = f"('{pair}' was read as two values; if that is a decimal comma, write {one}.)"
        self.places[key] = replace(place, note=note)


def _touch(before: yaml.Node, after: yaml.Node) -> bool:
    """Whether nothing but a comma lies between them."""
    return bool(after.start_mark.index == before.end_mark.index + 1)


def _joined_by_comma(before: yaml.Node, after: yaml.Node) -> str | None:
    """The two as they were typed, if that looks like one number with a decimal comma."""
    plain = all(isinstance(node, yaml.ScalarNode) and not node.style for node in (before, after))
    if not plain or not _touch(before, after):
        return None
    pair = f"{before.value},{after.value}"
    return brief(pair) if _DECIMAL_COMMA.fullmatch(pair) else None
