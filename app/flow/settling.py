"""How soon the flow follows its actuators, and so which model suits it. Imports no Firedrake."""

import math
from functools import lru_cache

import numpy as np

from app.case import Case, Round
from app.case.sections import Flow
from app.case.units import working
from app.case.values.friction import laws_of
from app.case.whole_case import all_walls_slip, schedule_span
from app.domain.nearest import nearest
from app.domain.region import Region

SETTLED = 0.005
"""A flow counts as steady if it settles within this share of a segment."""


def flow_name(case: Case, round_: Round, region: Region) -> Flow:
    if round_.flow or not case.domain.unit:
        return round_.flow or "stokes"
    is_quick = settling_time(case, region) <= SETTLED * segment_time(case)
    return "steady" if is_quick and starts_at_rest(case, region) else "stokes"


def segment_time(case: Case) -> float:
    return schedule_span(case) / case.control.segments


def starts_at_rest(case: Case, region: Region) -> bool:
    return not np.ptp(case.physics.initial_flow(*region.points))


def settling_time(case: Case, region: Region) -> float:
    """In which the slowest motion falls by the factor e: an estimate that errs on the long side.

    Let a be the radius of the largest circle in the fluid. A flow along a channel of that half
    width decays at (π / 2a)² times the viscosity, and four times as fast if it has to come back, as
    it must where there is no hole. If all walls slip, the fluid may also go round as one piece.
    """
    reach, has_holes = _largest_circle(region), len(region.walls) > 1
    frictions = [working.friction(case, law) for law in laws_of(case.physics.friction).values()]
    is_held = not has_holes and math.isinf(min(frictions))
    time = (reach / math.pi) ** 2 * (1 if is_held else 4)
    if all_walls_slip(case):
        sliding = reach / max(frictions) if max(frictions) else math.inf
        # Unless the domain is round, its shape resists too.
        time += sliding if can_spin(region) else min(sliding, region.area * has_holes)
    return time / working.kinematic_viscosity(case)


@lru_cache(maxsize=4)
def can_spin(region: Region) -> bool:
    """Whether its walls are circles about one centre, so that they let a rigid rotation pass."""
    outer = region.walls[0] - region.walls[0].mean(axis=1, keepdims=True)
    terms = np.vstack([2 * outer, np.full(outer.shape[1], np.abs(outer).max())])
    shift = np.linalg.lstsq(terms.T, np.sum(outer**2, axis=0))[0][:2]
    centre = region.walls[0].mean(axis=1) + shift
    radii = [np.hypot(*(wall - centre[:, None])) for wall in region.walls]
    return all(np.ptp(each) < 0.01 * each.mean() for each in radii)


@lru_cache(maxsize=4)
def _largest_circle(region: Region) -> float:
    return float(nearest(np.hstack(region.walls).T, region.points[:, ::16].T)[0].max())
