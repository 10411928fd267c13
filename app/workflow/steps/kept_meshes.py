"""The meshes that Gmsh made for a job. Its folder keeps them, so that no script runs again."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stokesmix.case import Case
from stokesmix.case.open_keys import keys_to_choose
from stokesmix.case.round_keys import SIZES_KEY
from stokesmix.domain.disk import is_shipped
from stokesmix.domain.files.widths import place_of_width, width_of
from stokesmix.domain.meshing import MeshRequest, triangulation_of
from stokesmix.domain.triangulation import Triangulation
from stokesmix.results.storage.array_cache import Key, load_arrays, store_arrays
from stokesmix.results.storage.folder import MESHES, write_atomically
from stokesmix.results.storage.hdf5 import decode_text, encode_text
from stokesmix.workflow.steps.lost_meshes import mesh_as_begun


@dataclass(frozen=True)
class KeptMeshes:
    """A `MeshSource`. It makes what the folder lacks, on the domain that the job began on."""

    folder: Path

    def __call__(self, round_: MeshRequest) -> Triangulation:
        if not needs_gmsh(round_):
            return triangulation_of(round_)
        arrays = load_arrays(self.folder, _key(round_), MESHES)
        return _decode(arrays) if arrays else mesh_as_begun(self.folder, round_)

    def keep(self, rounds: Iterable[MeshRequest]) -> None:
        """Adds the meshes of these rounds that it lacks: all of them, or none."""
        made = [each for each in rounds if needs_gmsh(each)]
        lacking = [each for each in made if not load_arrays(self.folder, _key(each), MESHES)]
        keep_meshes(self.folder, {round_: self(round_) for round_ in lacking})


def needs_gmsh(round_: MeshRequest) -> bool:
    return not (round_.mesh_file.size if round_.mesh_file else is_shipped(round_.mesh_size))


def keep_meshes(folder: Path, meshes: Mapping[Any, Triangulation]) -> None:
    """`meshes` are by round."""
    for round_, mesh in meshes.items():
        store_arrays(folder, _key(round_), _encode(mesh), MESHES)


def keep_width(folder: Path, case: Case) -> None:
    """Where case.yml leaves the sizes of a script to the plan."""
    if (file := case.rounds[0].mesh_file) and SIZES_KEY in keys_to_choose(case):
        write_atomically(place_of_width(folder, file), f"{width_of(file)!r}\n".encode())


def _key(round_: MeshRequest) -> Key:
    source = round_.mesh_file.digest if round_.mesh_file else "disk"
    return {"source": source, "size": round_.mesh_size}


def _encode(mesh: Triangulation) -> dict[str, Any]:
    arrays = {name: array for name, array in vars(mesh).items() if name != "wall_groups"}
    groups = [[*key, edges.tolist()] for key, edges in mesh.wall_groups.items()]
    return arrays | {"wall_groups": encode_text(json.dumps(groups))}


def _decode(arrays: dict[str, Any]) -> Triangulation:
    rows = json.loads(decode_text(arrays.pop("wall_groups")))
    groups = {(number, name): np.array(edges) for number, name, edges in rows}
    return Triangulation(**arrays, wall_groups=groups)
