"""The finer discretisation that verifies a result."""

from dataclasses import replace

from stokesmix.case import Case, Round
from stokesmix.domain.region import Region
from stokesmix.flow.stored_times import storage_of


def refines_the_flow(case: Case, round_: Round) -> bool:
    """Only the paper's own flow is known to be so accurate that paths can be traced through it."""
    is_the_papers = case.is_disk_with_waves and not round_.has_inertia
    return bool(case.physics.diffusivity) or not is_the_papers


def finer_round(case: Case, round_: Round, region: Region) -> Round:
    """On the mesh of `round_` with each cell cut in four."""
    interval = storage_of(case, round_, region).interval / 2
    size = round_.mesh_size / 2
    return replace(round_, mesh_size=size, storage_interval=interval, precision="double")
