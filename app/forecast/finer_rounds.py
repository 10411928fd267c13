"""The finer discretisation that verifies a result."""

from dataclasses import replace

from app.case import Case, Round
from app.case.whole_case import has_gradual_flow
from app.domain.region import Region
from app.flow.stored_times import storage_of


def refines_the_flow(case: Case) -> bool:
    """Between slipping walls the flow is smooth, and paths are traced through it as it is."""
    return bool(case.physics.diffusivity) or not has_gradual_flow(case)


def finer_round(case: Case, round_: Round, region: Region) -> Round:
    """On the mesh of `round_` with each cell cut in four."""
    interval = storage_of(case, round_, region).interval / 2
    size = round_.mesh_size / 2
    return replace(round_, mesh_size=size, storage_interval=interval, precision="double")
