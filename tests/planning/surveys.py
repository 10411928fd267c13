"""Plans for which the forecast takes the place of the probes."""

from functools import cache
from unittest.mock import patch

from stokesmix.case import load_case
from stokesmix.case.open_keys import open_plan_of, with_plan
from stokesmix.common import SHIPPED
from stokesmix.forecast import search_needs
from stokesmix.planning.halving import planned
from stokesmix.workflow.solving.kept_meshes import scales_in

DISK = SHIPPED / "run/planned.yml"
MESH = f"domain.mesh={SHIPPED / 'meshes/disk-0.1.msh'}"
MESHES = f"domain.mesh={[str(SHIPPED / f'meshes/disk-{size}.msh') for size in (0.1, 0.05)]}"


@cache
def surveyed(*overrides, path=DISK):
    """What is asked, and the survey that the forecast would plan by."""
    case = load_case(path, overrides)
    with patch.object(search_needs, "planned", lambda *both: both):
        return search_needs.guessed_plan(open_plan_of(case), scales_in(case))


@cache
def plan(*overrides, path=DISK):
    """The case with all its keys."""
    return with_plan(load_case(path, overrides), planned(*surveyed(*overrides, path=path)))


def levels(plan):
    return [(each.mesh_size, each.degree) for each in (getattr(e, "level", e) for e in plan.rounds)]
