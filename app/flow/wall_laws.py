"""Which walls are open, which slip, and which modes can drive them. Imports no Firedrake."""

from collections.abc import Iterable, Sequence

import numpy as np

from stokesmix.common import Array, Mask
from stokesmix.domain.walls import Walls
from stokesmix.inputs.refusals import Refusal, describe
from stokesmix.problem.modes import (
    Mode,
    drive_of,
)
from stokesmix.problem.problem import OTHER_WALLS, Problem

FRICTION_KEY = "physics", "friction"


def opening_edges(walls: Walls, problem: Problem) -> tuple[dict[str, Mask], Mask]:
    """Those of each inlet, and those of all outlets."""
    taken: dict[tuple[str, str], Mask] = {}
    for key, names in ("inlets", problem.inlets), ("outlets", problem.outlets):
        for name in names:
            try:
                edges = np.isin(np.arange(len(walls.curves)), walls.edges_of(name))
                _require_apart(name, edges, taken, walls)
            except Refusal as refusal:
                raise Refusal(str(refusal), ("domain", key)) from None
            taken[key, name] = edges
    outlets = [edges for (key, _), edges in taken.items() if key == "outlets"]
    inlets = {name: edges for (key, name), edges in taken.items() if key == "inlets"}
    return inlets, np.any([np.zeros(len(walls.curves), dtype=bool), *outlets], axis=0)


def wall_frictions(walls: Walls, problem: Problem) -> Array:
    """By wall edge, in working units. It is infinite where there is no slip, as on an opening."""
    laws = dict(problem.frictions)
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
    inlets, outlets = opening_edges(walls, problem)
    frictions[np.any([outlets, *inlets.values()], axis=0)] = np.inf
    return frictions


def require_settled_zones(
    walls: Walls, frictions: Array, zones: Iterable[tuple[str, str]], problem: Problem
) -> None:
    """Refuses to make a plain wall of what its file calls an inlet, an outlet or a symmetry."""
    inlets, outlets = opening_edges(walls, problem)
    settled = np.any([outlets, *inlets.values()], axis=0)
    for wall in problem.frictions.keys() - {OTHER_WALLS}:
        settled[walls.edges_of(wall)] = True
    for name, use in zones:
        try:
            edges = walls.edges_of(name)
        except Refusal:  # It does not touch the fluid.
            continue
        if use == "symmetry" and not (settled | (frictions == 0))[edges].all():
            raise Refusal(
                f"the mesh has {describe(name)} as a line of symmetry. Let it slip freely, as "
                f"{{{name}: 0}} does, or give it another law by name.",
                FRICTION_KEY,
            )
        if use != "symmetry" and not settled[edges].all():
            raise Refusal(
                f"the mesh has {describe(name)} as an {use}. Name it in domain.{use}s, or if it is "
                f"closed, give it a law in physics.friction, as {{{name}: no-slip}} does.",
                ("domain", f"{use}s"),
            )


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
            fault = "slips, so that the fluid does not take a speed from it"
            fix = "Give a force, or make that wall no-slip"
        raise Refusal(
            f"the mode {mode} is a {drive.key}, but {walls.name_of(misfits[0])} {fault}. "
            f"{fix} in physics.friction."
        )


def _require_apart(
    name: str, edges: Mask, taken: dict[tuple[str, str], Mask], walls: Walls
) -> None:
    if walls.loops[edges].any():
        raise Refusal(
            f"{describe(name)} lies on an island. An opening has to be in the outer wall."
        )
    for (key, other), own in taken.items():
        if (edges & own).any():
            raise Refusal(
                f"{describe(name)} shares an edge with the {key[:-1]} {describe(other)}. Give each "
                "opening a curve of its own."
            )
