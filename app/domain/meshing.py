"""The triangulation of each round of a case."""

from functools import lru_cache
from typing import Protocol

from app.common import InputError
from app.domain.disk import unit_disk
from app.domain.files.conversion import FoldedCell, triangulation_from
from app.domain.files.geo import mesh_geometry
from app.domain.files.mesh_file import MeshFile, contents
from app.domain.triangulation import Triangulation
from app.inputs.refusals import Refusal, printable

_EDGES_PER_TURN = 12


class MeshRequest(Protocol):
    """What a round of a case says of its mesh."""

    @property
    def mesh_file(self) -> MeshFile | None:
        """None for the built-in disk."""

    @property
    def mesh_size(self) -> float: ...


def triangulation_of(round_: MeshRequest) -> Triangulation:
    if round_.mesh_file is None:
        return unit_disk(round_.mesh_size)
    try:
        return _from_file(round_.mesh_file, round_.mesh_size)
    except Refusal as refusal:
        raise InputError(printable(f"domain.mesh: {round_.mesh_file.path}: {refusal}")) from None


@lru_cache(maxsize=8)
def _from_file(file: MeshFile, size: float) -> Triangulation:
    if file.size:
        return triangulation_from(contents(file))
    try:
        return triangulation_from(mesh_geometry(file.path, size), exact_wall=True)
    except FoldedCell:
        # Not at first, since small cells shorten the time step.
        finer = mesh_geometry(file.path, size, edges_per_turn=_EDGES_PER_TURN)
        return triangulation_from(finer, exact_wall=True)
