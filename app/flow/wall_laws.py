"""Which walls slip, and which modes can drive them. Imports no Firedrake."""

from collections.abc import Sequence

import numpy as np

from app.case import Case
from app.case.units import working
from app.case.values.friction import OTHER_WALLS, laws_of
from app.case.values.modes import Mode, drive_of
from app.common import Array
from app.domain.walls import Walls
from app.inputs.refusals import Refusal, describe

FRICTION_KEY = "physics", "friction"


def wall_frictions(walls: Walls, case: Case) -> Array:
    """By wall edge, in working units. It is infinite where there is no slip."""
    laws = {
        wall: working.friction(case, law) for wall, law in laws_of(case.physics.friction).items()
    }
    frictions = np.full(len(walls.curves), laws.pop(OTHER_WALLS))
    set_by = np.full(len(frictions), None)
    for wall, friction in laws.items():
        try:
            edges = walls.edges_of(wall)
        except Refusal as refusal:
            raise Refusal(str(refusal), FRICTION_KEY) from None
        for other in filter(None, set_by[edges][frictions[edges] != friction]):
            raise Refusal(
                f"the walls {describe(other)} and {describe(wall)} overlap, and differ in their "
                "friction. Name walls that share no edge.",
                FRICTION_KEY,
            )
        frictions[edges], set_by[edges] = friction, wall
    return frictions


def require_fitting_walls(
    walls: Walls, frictions: Array, shapes: Array, modes: Sequence[Mode]
) -> None:
    """Refuses a force on a wall that does not slip, and a speed on one that does."""
    for mode, shape in zip(modes, shapes, strict=True):
        drive = drive_of(mode)
        misfits = np.flatnonzero(shape.any(axis=1) & (np.isfinite(frictions) != drive.needs_slip))
        if not len(misfits):
            continue
        if drive.needs_slip:
            fault = "does not slip, so that no force can move the fluid there"
            fix = "Give a speed, as in {name: lid, wall: top, speed: 1}, or give that wall a number"
        else:
            fault = "slips, so that the fluid does not take its speed"
            fix = "Give a force, or make that wall no-slip"
        raise Refusal(
            f"the mode {mode} is a {drive.key}, but {walls.name_of(misfits[0])} {fault}. "
            f"{fix} in physics.friction."
        )
