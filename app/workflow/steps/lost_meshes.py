"""Makes a mesh that a results folder does not keep, as none of version 0.1.0 does.

The folder's velocity bases show what it was solved on: each has the digest of its mesh, and the
positions of its nodes.
"""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from stokesmix.common import InputError
from stokesmix.domain.files.mesh_file import MeshFile
from stokesmix.domain.files.scripts import mesh_script_as_first_release
from stokesmix.domain.meshing import MeshRequest, triangulation_of, triangulation_of_file
from stokesmix.domain.outlines import fills, same_outline
from stokesmix.domain.triangulation import Triangulation
from stokesmix.inputs.refusals import Refusal
from stokesmix.results.storage.array_cache import stored_arrays
from stokesmix.results.storage.folder import HISTORY, MESHES


def mesh_as_begun(folder: Path, round_: MeshRequest) -> Triangulation:
    """Refuses one of another domain than the folder's work was done on."""
    if round_.mesh_file is None:
        return triangulation_of(round_)
    file = _unedited(folder, round_.mesh_file)
    mesh = triangulation_of_file(file, round_.mesh_size)
    bases = {
        key["mesh"]: next(arrays[name] for name in arrays if name.endswith("points"))
        for key, arrays in stored_arrays(folder)
    }
    if mesh.digest() in bases:
        return mesh

    is_of_first_release = not (folder / MESHES).exists() and bool(
        bases or (folder / HISTORY).exists()
    )
    if is_of_first_release and (earlier := _as_first_release(file, round_.mesh_size)):
        if not same_outline(earlier, mesh):
            raise _another_domain(
                folder,
                file,
                "Version 0.1.0 replaced its h, or dropped the mesh that it made itself",
            )
        if earlier.digest() in bases:
            return earlier
    if not all(fills(points, mesh) for points in bases.values()):
        raise _another_domain(
            folder, file, "It may read a file that was not kept, such as its .opt"
        )
    return mesh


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


@lru_cache(maxsize=8)
def _as_first_release(file: MeshFile, size: float) -> Triangulation | None:
    with suppress(Refusal):
        return mesh_script_as_first_release(file, size)
    return None


def _another_domain(folder: Path, file: MeshFile, cause: str) -> InputError:
    return InputError(
        f"domain.mesh: {file} now gives another domain than {folder} began on. {cause}. Start a "
        f"new job from the original files, with --set control.coefficients={folder} to keep the "
        "control."
    )
