"""The domain: the built-in disk, a Gmsh script or ready meshes, and its openings."""

from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

from stokesmix.case.values.basic import Reader, names, several, word
from stokesmix.case.values.modes import read_wall
from stokesmix.case.values.quantity import measured, read_length_unit
from stokesmix.domain.files.mesh_file import SUFFIXES, MeshFile, read_mesh_file
from stokesmix.domain.files.reading import Reading
from stokesmix.inputs import limits
from stokesmix.inputs.input_file import located
from stokesmix.inputs.refusals import Refusal, brief, describe
from stokesmix.problem.formula import read_formula
from stokesmix.problem.problem import Inlet

_CHOICES = (
    "Use disk, the path of a .geo, a .step or a mesh such as a .msh or a .vtu, or a list of meshes "
    "from coarse to fine."
)
Geometry = Literal["disk"] | tuple[MeshFile, ...]
_PLAINLY = Reading()

INLETS_KEY = "domain.inlets"
_INLET_EXAMPLE = "{left: {speed: 0.1, scalar: y > 0}}"


read_outlets = names(read_wall, limits.MAX_VALUES)
read_fluid = names(read_wall, limits.MAX_VALUES)


def read_baffles(value: object) -> tuple[str, ...]:
    return () if value in ([], ()) else names(read_wall, limits.MAX_VALUES)(value)


def reading_of(domain: Mapping[str, object]) -> Reading:
    """From the section as it was given."""
    readers: dict[str, Reader[Any]] = {
        "fluid": read_fluid,
        "baffles": read_baffles,
        "unit": read_length_unit,
    }
    found = {}
    for key in (each for each in readers if each in domain):
        try:
            found[key] = readers[key](domain[key])
        except Refusal as refusal:
            raise Refusal(str(refusal), ("domain", key)) from None
    metres = found["unit"].factor if "unit" in found else None
    return Reading(found.get("fluid"), found.get("baffles"), metres)


def read_inlets(value: object) -> dict[str, Inlet]:
    if not isinstance(value, dict) or not value:
        raise Refusal(f"needs the inlets by name, as in {_INLET_EXAMPLE}, not {describe(value)}.")
    inlets = {}
    for name, entries in value.items():
        key: tuple[str, ...] = ()
        try:
            given = vars(entries) if isinstance(entries, Inlet) else entries
            if not isinstance(given, dict) or set(given) != {"speed", "scalar"}:
                raise Refusal(
                    f"needs a speed and a scalar and nothing else, as in {_INLET_EXAMPLE}. A "
                    "formula with a comma needs quotes there."
                )
            key = ("speed",)
            speed = measured(0, limits.MAX_AMPLITUDE)(given["speed"])
            key = ("scalar",)
            inlets[str(name)] = Inlet(
                speed, read_formula(given["scalar"], INLETS_KEY, "1 or y > 0")
            )
        except Refusal as refusal:
            raise Refusal(str(refusal), (str(name), *key)) from None
    if not any(inlet.speed for inlet in inlets.values()):
        raise Refusal("nothing flows in. Give one of them a speed above 0.")
    return inlets


def read_geometry(value: object, folder: Path = Path(), reading: Reading = _PLAINLY) -> Geometry:
    if word(value) in ("disk", ["disk"]):
        return "disk"
    files = several(lambda item: _mesh_file(item, folder, reading), limits.MAX_ROUNDS)(value)
    if len(files) > 1 and any(file.size is None for file in files):
        raise Refusal("a .geo or a drawing is meshed at each size. Give one, or list .msh.")
    for before, after in pairwise(files):
        if (after.size or 0) > (before.size or 0):
            raise Refusal(
                f"{after}, of size {after.size:g}, follows the finer {before}, of size "
                f"{before.size:g}. List the meshes from coarse to fine."
            )
    return files


def _mesh_file(value: object, folder: Path, reading: Reading) -> MeshFile:
    if isinstance(value, MeshFile):
        return value
    if not isinstance(value, str) or not value.lower().endswith(SUFFIXES):
        raise Refusal(f"{describe(value)} is not a choice. {_CHOICES}")
    path = located(value, folder)
    try:
        return read_mesh_file(path, reading)
    except Refusal as refusal:
        raise Refusal(f"{brief(str(path), 300)}: {refusal}") from None
