"""A case's search, in the terms of the relay."""

from math import inf

import numpy as np

from stokesmix.case import Case
from stokesmix.case.rules.channels import pulsed_modes
from stokesmix.case.symmetry import mirrors, phases
from stokesmix.case.values.initial_state import dye_field
from stokesmix.case.whole_case import grafts_of, start_ranges
from stokesmix.common import Array
from stokesmix.domain.region import region_of
from stokesmix.domain.walls import Walls
from stokesmix.flow.openings import openings_of
from stokesmix.objective.effort import coefficient_bounds, coefficient_scales
from stokesmix.search.constraints import Constraints
from stokesmix.search.protocol import Sketch
from stokesmix.search.relay import Stage
from stokesmix.search.selection.beam import Beam
from stokesmix.search.selection.blends import Blender
from stokesmix.search.selection.starts import STRONGER, Candidates, random_starts
from stokesmix.search.selection.symmetries import Symmetries
from stokesmix.workflow.steps.prepare_rounds import Problems

_WELL_MIXED = 1e-3  # of the dye's deviation: below it, further gains hardly count
# Of the bounds, at which most coefficients of a good control lie.
_STEP_FROM_A_START, _STEP_FROM_A_MINIMUM = 0.4, 0.03


def stages_of(case: Case, problems: Problems) -> list[Stage]:
    """A plan never ends above a control that it was given."""
    is_given = case.search.plan != "none" and case.control.coefficients is not None
    judge, scale = case.search.judge - 1, _cost_scale(case, problems)
    return [
        Stage(
            round_.tolerance,
            round_.max_iterations,
            problems.most_ranks(round_),
            round_.keep,
            case.search.abandon_after,
            scale,
            tuple(coefficient_scales(case).tolist()),
            round_.blends,
            is_given and index > 0 and round_.precision == "double" and round_.weight_factor == 1,
            judge if index < judge else None,
            case.search.drafts,
            grafts_of(case),
            least_first_step(case, only_adjusts=index > 0 and not round_.blends),
        )
        for index, round_ in enumerate(case.rounds)
    ]


def starts_of(case: Case) -> list[Array]:
    settings, control = case.search, case.control
    bounds, spreads = coefficient_bounds(case), np.repeat(start_ranges(case), control.segments)
    starts = random_starts(settings.starts, len(bounds), spreads, settings.seed, control.array())
    return [start.clip(-bounds, bounds) for start in starts]


def candidates_of(case: Case) -> Candidates:
    settings, spreads = case.search, np.array(start_ranges(case))
    segments = case.control.segments
    return Candidates(settings.candidates, settings.seed, segments, spreads, constraints_of(case))


def beam_of(case: Case, sketch: Sketch) -> Beam:
    settings, spreads, blender = case.search, np.array(start_ranges(case)), blender_of(case)
    alike = blender.symmetries, blender.sizes
    return Beam(
        sketch, settings.beam, settings.seed, STRONGER * spreads, blender.constraints, *alike
    )


def constraints_of(case: Case) -> Constraints:
    segments = case.control.segments
    pulses = (slice(n * segments, (n + 1) * segments) for n in pulsed_modes(case.control))
    return Constraints(coefficient_bounds(case), case.control.budget or inf, tuple(pulses))


def blender_of(case: Case) -> Blender:
    sizes = tuple(coefficient_scales(case).tolist())
    symmetries = Symmetries(mirrors(case), phases(case))
    return Blender(case.search.seed, case.control.segments, symmetries, sizes, constraints_of(case))


def least_first_step(case: Case, *, only_adjusts: bool) -> float:
    """Of L-BFGS. Near a minimum, a long one would waste evaluations on the dearest meshes."""
    if not case.domain.unit:
        return 1.0
    return _STEP_FROM_A_MINIMUM if only_adjusts else _STEP_FROM_A_START


def _cost_scale(case: Case, problems: Problems) -> float:
    """What the residual adds to the cost.

    With units no number is near 1 by itself. A dye of any strength then takes the same path.
    """
    if not case.domain.unit:
        return 1.0
    region = region_of(mesh := problems.mesh(case.rounds[0]))
    variance = dye_field(case.physics.initial_scalar, region)(*region.points).var()
    if openings := openings_of(Walls(mesh), case):
        variance = openings.deviation**2
    return _WELL_MIXED**2 * float(variance) or 1.0
