"""The checks of a case that need its mesh, or depend on the command. Imports no Firedrake."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from app.case import Case, Round, warnings
from app.case.grid import grid_of
from app.case.initial import check_initial_state
from app.case.messages import Place, Refusal
from app.case.modes import MODES_KEY
from app.common import InputError
from app.domain.meshing import triangulation_of
from app.domain.sampling import region_of
from app.domain.triangulation import Triangulation
from app.domain.walls import Walls
from app.flow.forcing import require_independent, wall_forces
from app.objective.estimate import refuse_if_too_fast, starting_controls
from app.objective.survey import survey
from app.workflow.job import warn

_USUAL_DIAMETERS = 0.1, 100.0
_SHALLOW_KINKS = np.radians([3, 30])
_MOST_SHALLOW_KINKS = 8


def vetted(case: Case, command: str | None, path: Path | None = None) -> Case:
    """`vet`, with the warnings shown, and with the case's file named in a refusal."""
    try:
        advice = vet(case, command)
    except InputError as error:
        raise InputError(f"{path}: {error}" if path else str(error)) from None
    for warning in advice:
        warn(warning)
    return case


def vet(case: Case, command: str | None) -> list[str]:
    """Refuses a case that the command could not run, and otherwise returns its warnings."""
    own_walls = case.domain.files or case.control.waves != case.control.modes
    # Every .msh has walls of its own. A .geo gives the same ones at every size.
    files = [round_.mesh_file for round_ in case.rounds]
    for file in dict.fromkeys(files) if own_walls else ():
        _vet_mesh(case, case.rounds[files.index(file)])
    _require_what_the_command_needs(command, case)
    advice = warnings(case, survey(case).region)
    if case.domain.files:
        advice += _mesh_warnings(case.rounds[0], triangulation_of(case.rounds[0]))
    return advice


def _vet_mesh(case: Case, round_: Round) -> None:
    mesh, physics, control = triangulation_of(round_), case.physics, case.control
    where = Place("", note=f"(The mesh is {round_.mesh_file or 'the disk'}.)")
    walls = Walls(mesh)
    try:
        check_initial_state(physics.initial_scalar, physics.initial_flow, region_of(mesh))
        require_independent(walls, wall_forces(walls, control.modes), control.names)
    except Refusal as refusal:
        raise where.error(refusal.key or (MODES_KEY,), str(refusal)) from None


def _mesh_warnings(round_: Round, mesh: Triangulation) -> Iterator[str]:
    name, walls = f"domain.mesh: {round_.mesh_file}", Walls(mesh)
    diameter = np.ptp(mesh.vertices, axis=0).max()
    if not _USUAL_DIAMETERS[0] <= diameter <= _USUAL_DIAMETERS[1]:
        yield (
            f"{name} is {diameter:.3g} across. Lengths are scaled, with a viscosity of 1, and all "
            "defaults suit a domain about 1 across. If it is in metres or microns, scale it."
        )
    kinks = np.abs(walls.kinks())
    shallow = np.sum((kinks > _SHALLOW_KINKS[0]) & (kinks < _SHALLOW_KINKS[1]))
    if shallow > _MOST_SHALLOW_KINKS:
        yield (
            f"{name} has {shallow} shallow corners in its wall, and each slows the slip. If they "
            "stand for a smooth curve, draw it with Circle or Spline, and mesh it finely enough."
        )


def _require_what_the_command_needs(command: str | None, case: Case) -> None:
    given = case.control.array()
    if command == "optimize":
        unbounded = [name for name in case.search.methods if name != "lbfgs"]
        if case.control.bound and unbounded:
            raise InputError(
                f"control.bound: {' and '.join(unbounded)} cannot keep to a bound. "
                "Set search.methods to [lbfgs], or remove the bound."
            )
        refuse_if_too_fast(case, case.rounds[0], starting_controls(case))
    elif command == "bench" and case.domain.files:
        raise InputError("domain.mesh: bench times the disk. Remove the key, or use evaluate.")
    elif command == "sweep":
        grid = grid_of(case)
        corners = [(grid.range_key, corner) for corner in grid.corners()]
        refuse_if_too_fast(case, case.rounds[-1], corners)
    elif command == "evaluate":
        if given is None:
            raise InputError(
                "control.coefficients is not set, so there is nothing to evaluate. Give values "
                "such as {cos1: [10, 0], sin1: [0, 10]}, or the path of a summary.json."
            )
        refuse_if_too_fast(case, case.rounds[-1], [("control.coefficients", given)])
