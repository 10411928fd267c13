"""Changes to a document before it is validated: `--set KEY=VALUE`, or values from Python."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stokesmix.case.document.tree import Document, read_document
from stokesmix.case.known_keys import SECTIONS, unknown_key
from stokesmix.case.values.quantity import Quantity
from stokesmix.inputs.refusals import Place, brief, printable
from stokesmix.inputs.text import tidy

_MAPPINGS = ("control", "coefficients"), ("physics", "friction")


@dataclass(frozen=True)
class Changes:
    """New values for some keys of a section, as Python objects. Messages name the `source`."""

    source: str
    section: str
    values: object


Override = str | Changes


def apply_override(document: Document, override: Override) -> None:
    if isinstance(override, str):
        _apply_argument(document, override)
        return
    given = Document(Place(override.source))
    if override.section not in SECTIONS:
        raise given.origin.error((override.section,), unknown_key((override.section,)))
    if not isinstance(values := as_in_a_file(override.values), dict):
        example = {SECTIONS[override.section][0]: ...}
        raise given.origin.error((override.section,), f"needs a dict, as in {example}.")
    for name, value in values.items():
        _replace(document, (override.section, name), value, given)


def as_in_a_file(value: object) -> Any:
    """What a case file would give: dicts, lists, and text for all else."""
    if isinstance(value, Quantity):
        return value.text
    if hasattr(value, "magnitude") and hasattr(value, "units"):  # Pint's, of any registry
        unit = format(value.units, "D").replace(" ** ", "^")
        return np.char.add(np.asarray(value.magnitude).astype(str), f" {unit}").tolist()
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): as_in_a_file(item) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_in_a_file(item) for item in value]
    if value is None:
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def _apply_argument(document: Document, argument: str) -> None:
    origin = Place(f"--set {brief(argument, 80)}")
    name, equals, text = tidy(argument).partition("=")
    key = tuple(printable(part.strip()) for part in name.split(".", 2))
    if not equals or not all(key):
        raise origin.error((), "needs the form KEY=VALUE, as in --set control.segments=2.")
    if key[0] not in SECTIONS:
        raise origin.error(key[:1], unknown_key(key[:1]))
    if len(key) > 1 and key[1] not in SECTIONS[key[0]]:
        raise origin.error(key[:2], unknown_key(key[:2]))
    if len(key) > (3 if key[:2] in _MAPPINGS else 2):
        raise origin.error(key[:-1], "has no keys below it. Set its whole value.")
    # An unset shell variable would otherwise bring back the default without a word.
    if not text.strip():
        raise origin.error(key, "has no value. Give one, or null for the default.")

    given = read_document(text.strip(), origin, key)
    if len(key) == 1 and isinstance(given.value, dict):
        # A section's other keys stay as the file has them.
        for name, value in given.value.items():
            _replace(document, (*key, name), value, given)
    else:
        _replace(document, key, given.value, given)


def _replace(document: Document, key: tuple[str, ...], value: Any, given: Document) -> None:
    entries = document.value
    for depth, name in enumerate(key[:-1], start=1):
        if not entries.get(name):
            entries[name] = {}
            document.places[key[:depth]] = given.origin
        entries = entries[name]
        if not isinstance(entries, dict):
            problem = "is not a mapping in the case, so no part of it can be set. Set all of it."
            raise given.origin.error(key[:depth], problem)
    if len(key) > 2:
        # Cos1 in the file and cos1 here are one mode, which keeps its place in the order.
        same = (name for name in entries if name.lower() == key[-1].lower())
        key = (*key[:-1], next(same, key[-1]))
    entries[key[-1]] = value
    size = len(key)
    kept = {old: place for old, place in document.places.items() if old[:size] != key}
    added = {new: place for new, place in given.places.items() if new[:size] == key}
    document.places = kept | {key: given.origin} | added
