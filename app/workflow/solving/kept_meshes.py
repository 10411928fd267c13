"""The meshes that Gmsh made for a job. Its folder keeps them, so that no script runs again."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from stokesmix.case import Case
from stokesmix.case.inlet_widths import inlet_widths, place_of_inlet_widths
from stokesmix.case.open_keys import keys_to_choose
from stokesmix.case.round_keys import SIZES_KEY
from stokesmix.case.translation import problem_of
from stokesmix.common import InputError
from stokesmix.domain.disk import is_shipped
from stokesmix.domain.files.mesh_file import MeshFile
from stokesmix.domain.files.widths import place_of_width, width_of
from stokesmix.domain.meshing import (
    MeshRequest,
    MeshSource,
    triangulation_of,
    triangulation_of_file,
)
from stokesmix.domain.outlines import fills
from stokesmix.domain.triangulation import Triangulation
from stokesmix.flow.scales import Scales, scales_of
from stokesmix.results.storage.array_cache import Key, load_arrays, store_arrays, stored_arrays
from stokesmix.results.storage.folder import MESHES, write_atomically
from stokesmix.results.storage.hdf5 import decode_text, encode_text


@dataclass(frozen=True)
class KeptMeshes:
    """A `MeshSource`. It makes what the folder lacks, on the domain that the job began on."""

    folder: Path

    def __call__(self, level: MeshRequest) -> Triangulation:
        if not needs_gmsh(level):
            return triangulation_of(level)
        arrays = load_arrays(self.folder, _key(level), MESHES)
        return _decode(arrays) if arrays else _made_again(self.folder, level)

    def keep(self, levels: Iterable[MeshRequest]) -> None:
        """Adds the meshes of these levels that it lacks: all of them, or none."""
        made = [each for each in levels if needs_gmsh(each)]
        lacking = [each for each in made if not load_arrays(self.folder, _key(each), MESHES)]
        keep_meshes(self.folder, {level: self(level) for level in lacking})


def scales_in(case: Case, meshes: MeshSource = triangulation_of) -> Scales:
    """From its first mesh."""
    return scales_of(problem_of(case), case.levels[0], meshes)


def needs_gmsh(level: MeshRequest) -> bool:
    return not (level.mesh_file.size if level.mesh_file else is_shipped(level.mesh_size))


def keep_meshes(folder: Path, meshes: Mapping[Any, Triangulation]) -> None:
    """`meshes` are by level."""
    for level, mesh in meshes.items():
        store_arrays(folder, _key(level), _encode(mesh), MESHES)


def keep_width(folder: Path, case: Case) -> None:
    """Where case.yml leaves the sizes of a script to the plan, and the inlets' for flow rates."""
    if (file := case.levels[0].mesh_file) and SIZES_KEY in keys_to_choose(case):
        write_atomically(place_of_width(folder, file), f"{width_of(file)!r}\n".encode())
    if file and case.domain.inlets and case.domain.finite_depth:
        widths = json.dumps(inlet_widths(case))
        write_atomically(place_of_inlet_widths(folder, file), f"{widths}\n".encode())


def _made_again(folder: Path, level: MeshRequest) -> Triangulation:
    """Refuses one of another domain than the folder's velocity bases have their nodes in."""
    if level.mesh_file is None:
        return triangulation_of(level)
    file = _unedited(folder, level.mesh_file)
    mesh = triangulation_of_file(file, level.mesh_size, level.grading)
    if file.reading.parameters:  # The folder may hold the domains of other values.
        return mesh
    bases = {
        key["mesh"]: next(arrays[name] for name in arrays if name.endswith("points"))
        for key, arrays in stored_arrays(folder)
    }
    if mesh.digest() in bases or all(fills(points, mesh) for points in bases.values()):
        return mesh
    raise InputError(
        f"domain.mesh: {file} now gives another domain than {folder} began on. It may read a file "
        "that was not kept, such as its .opt, or have been meshed by another release. Start a new "
        f"job from the original files, with --set control.coefficients={folder} to keep the "
        "control."
    )


def _unedited(folder: Path, file: MeshFile) -> MeshFile:
    """A plan makes meshes while it runs, when the script may be that of the next design."""
    copy = replace(file, paths=tuple(folder.absolute() / each for each in file.copies))
    for candidate in file, copy:
        if candidate.is_unchanged():
            return candidate
    raise InputError(
        f"domain.mesh: {copy.path} has changed since the job began. Put the original back, and "
        "restart."
    )


def _key(level: MeshRequest) -> Key:
    file = level.mesh_file
    key: Key = {"source": file.digest if file else "disk", "size": level.mesh_size}
    further = {"parameters": file and file.reading.parameters, "grading": level.grading}
    return {**key, **{name: repr(value) for name, value in further.items() if value}}


def _encode(mesh: Triangulation) -> dict[str, Any]:
    arrays = {name: array for name, array in vars(mesh).items() if name != "wall_groups"}
    groups = [[*key, edges.tolist()] for key, edges in mesh.wall_groups.items()]
    return arrays | {"wall_groups": encode_text(json.dumps(groups))}


def _decode(arrays: dict[str, Any]) -> Triangulation:
    rows = json.loads(decode_text(arrays.pop("wall_groups")))
    groups = {(number, name): np.array(edges) for number, name, edges in rows}
    return Triangulation(**arrays, wall_groups=groups)
