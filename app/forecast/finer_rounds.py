"""The finer discretisations that check the cost of a dye that diffuses."""

from collections.abc import Callable
from dataclasses import replace

from app.case import Case, Round
from app.case.rules.channels import electrodes_of
from app.domain.region import Region
from app.flow.stored_times import storage_of
from app.inputs import limits


def finer_rounds(
    case: Case, round_: Round, region: Region, refined: Callable[[Round], Round]
) -> list[Round]:
    """Those that may check `round_`, in order. `refined` halves a round's mesh size."""
    interval = storage_of(case, round_, region).interval / 2
    round_ = replace(round_, storage_interval=interval, precision="double")
    degrees = range(round_.degree + 1, limits.MAX_DEGREE + 1)[:2]
    # The field at the ends of electrodes is singular, and needs the mesh.
    if electrodes_of(case.control) or not degrees:
        return [refined(round_)]
    return [replace(round_, degree=degree) for degree in degrees]
