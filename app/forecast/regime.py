"""The Reynolds and Péclet numbers of a case, and whether its flow model suits them."""

from collections.abc import Iterator, Sequence

import numpy as np

from stokesmix.case import Case
from stokesmix.case.rules.channels import pulsed_modes
from stokesmix.case.sections import bound_of
from stokesmix.case.sweep_grid import grid_of
from stokesmix.case.units import working
from stokesmix.case.units.display import own_units, shown_length
from stokesmix.case.whole_case import is_steady_state, start_ranges
from stokesmix.common import Array, InputError
from stokesmix.domain.region import Region
from stokesmix.flow.forcing import mode_shapes
from stokesmix.flow.openings import openings_of
from stokesmix.flow.settling import (
    SETTLED,
    flow_name,
    run_up_periods,
    segment_time,
    settling_time,
    starts_at_rest,
)
from stokesmix.flow.stored_times import storage_of
from stokesmix.forecast.round_needs import within_budget
from stokesmix.forecast.scales import Scales
from stokesmix.forecast.wall_speeds import wall_speeds
from stokesmix.inputs.limits import MAX_FLOW_TIMES

STOKES_REYNOLDS = 1.0  # Above it, inertia begins to matter.
_NO_INERTIA = (
    "Stokes flow leaves out the fluid's inertia, which matters above about 1. physics.flow: "
    "navier-stokes has it"
)
_ODD_LENGTH = 1e3  # as a factor from the domain's size


def stirring_of(
    case: Case, region: Region, speed: float, controls: Sequence[Array] = ()
) -> tuple[float, float]:
    """The speed and the length that its numbers are from, in working units.

    Given a channel's controls, they are the largest mean speed through its outlets and their
    width. Otherwise they are this speed and `objective.length`.
    """
    if not (controls and region.boundary and (openings := openings_of(region.boundary, case))):
        return speed, working.norm_length(case, region.area)
    walls, pulses = region.boundary, pulsed_modes(case.control)
    inflows = np.sum(mode_shapes(walls, case)[pulses] * walls.lengths, axis=(1, 2))
    by_segment = (np.reshape(each, (-1, case.control.segments))[pulses] for each in controls)
    volumes = [openings.volume + inflows @ each / working.metres(case) for each in by_segment]
    width = float(walls.lengths[openings.outlets].sum())
    return float(np.abs(volumes).max()) / width, width


def flow_numbers(case: Case, speed: float, length: float) -> tuple[float, float | None]:
    """Reynolds's and Péclet's. With no diffusion there is one."""
    stirring, diffusivity = speed * length, working.diffusivity(case)
    reynolds = stirring / working.kinematic_viscosity(case)
    return reynolds, stirring / diffusivity if diffusivity else None


def require_a_fitting_flow(case: Case, domain: Scales) -> None:
    region, time = domain.region, own_units(case).time
    for round_ in case.rounds:
        storage = storage_of(case, round_, region)
        count = storage.intervals * (1 + run_up_periods(case, round_, region))
        if count > MAX_FLOW_TIMES * 1.01:
            raise InputError(
                f"physics.flow: it would be stored {count:,} times, and the limit is "
                f"{MAX_FLOW_TIMES:,}. Use steady, or raise numerics.storage_interval from "
                f"{time.show(storage.interval, '.3g')}."
            )
    if "steady" not in (round_.flow for round_ in case.rounds):
        return
    if not starts_at_rest(case, region):
        raise InputError(
            "physics.initial_flow: a steady flow keeps nothing of it. Remove it, or use "
            "physics.flow: stokes."
        )
    if np.isinf(settling_time(case, region)):
        raise InputError(
            "physics.flow: nothing holds back a rotation in this round domain with no friction, so "
            "it has no steady flow. Give physics.friction a value above 0, or use stokes."
        )


def regime_warnings(case: Case, domain: Scales, command: str | None) -> Iterator[str]:
    """A scaled case is warned only of its own choices. `describe_regime` tells it the rest."""
    region, time = domain.region, own_units(case).time
    if case.rounds[-1].flow == "steady" and _lag(case, region) > SETTLED:
        yield (
            f"physics.flow: steady takes the flow to follow its actuators at once, but it needs up "
            f"to {time.show(settling_time(case, region), '.2g')} to settle, which is "
            f"{100 * _lag(case, region):.2g} % of a segment. Check the result with stokes."
        )
    if not case.domain.unit:
        return
    length, size = working.norm_length(case, region.area), np.sqrt(region.area)
    if not 1 / _ODD_LENGTH < length / size < _ODD_LENGTH:
        yield (
            f"objective.length is {shown_length(case, length)}, and the domain is about "
            f"{shown_length(case, size, '.3g')} across. A plain number is in metres: give the unit."
        )
    speed, length = _stirring(case, domain, command)
    if not speed:
        return
    reynolds, peclet = flow_numbers(case, speed, length)
    if reynolds > STOKES_REYNOLDS and case.rounds[-1].flow in ("steady", "stokes"):
        about = f"about {reynolds:.3g} at {_shown(case, speed)}"
        yield f"the Reynolds number is {about}: {_NO_INERTIA}."
    if peclet is not None and peclet < 1:
        yield (
            f"the Peclet number is about {peclet:.2g} at {_shown(case, speed)}: diffusion outruns "
            "the flow, so stirring gains little. Check physics.diffusivity and its unit."
        )


def describe_regime(case: Case, domain: Scales, command: str) -> list[str]:
    region, (speed, length) = domain.region, _stirring(case, domain, command)
    reynolds, peclet = flow_numbers(case, speed, length)
    numbers = f"Reynolds number {reynolds:.3g}, Peclet number "
    numbers += "infinite (no diffusion)" if peclet is None else f"{float(f'{peclet:.3g}'):g}"
    across = shown_length(case, length, ".3g")
    name, settling = flow_name(case, case.rounds[-1], region), settling_time(case, region)
    lines = [f"{numbers}, for a speed of {_shown(case, speed)} and a length of {across}."]
    if case.domain.unit and case.rounds[-1].flow is None:
        lines.append(
            "The job adds inertia if that changes the result by over 1 %, and then takes longer."
        )
    elif reynolds > STOKES_REYNOLDS and not case.rounds[-1].has_inertia:
        lines.append(f"Mind that {_NO_INERTIA}.")
    if np.isfinite(settling) and not is_steady_state(case):
        lines.append(
            f"Flow: {name}. It settles within {own_units(case).time.show(settling, '.2g')}, or "
            f"{float(f'{100 * _lag(case, region):.2g}'):g} % of a segment."
        )
    is_like_steady = _lag(case, region) <= SETTLED and starts_at_rest(case, region)
    if is_like_steady and (name == "stokes" or (name != "steady" and reynolds < STOKES_REYNOLDS)):
        lines.append("physics.flow: steady would give nearly the same result, and sooner.")
    return lines


def _lag(case: Case, region: Region) -> float:
    return 0.0 if is_steady_state(case) else settling_time(case, region) / segment_time(case)


def _shown(case: Case, speed: float) -> str:
    return own_units(case).speed.show(float(f"{speed * working.metres(case):.3g}"))


def _stirring(case: Case, domain: Scales, command: str | None) -> tuple[float, float]:
    """Of the controls that the command may meet. A search may take any mode to its limit."""
    given, ranges = case.control.array(), np.array(start_ranges(case))
    if case.domain.unit:  # Its bounds are those of the device, and good controls reach them.
        bounds = np.array([bound_of(case.control, mode) for mode in case.control.modes])
        ranges = np.where(np.isfinite(bounds), bounds, ranges)
    controls: list[Array] = [] if given is None else [given]
    if command == "sweep":
        controls = list(grid_of(case).corners())
    elif (command == "optimize" or given is None) and np.isfinite(ranges).all():
        steady = np.ones(case.control.segments)
        controls += [within_budget(case, domain, np.outer(row, steady)) for row in np.diag(ranges)]
    speeds = (wall_speeds(case, domain, case.rounds[-1], each).max() for each in controls)
    speed = float(max(speeds, default=0))
    if command != "sweep" and (command == "optimize" or given is None):  # All pulses at once.
        controls.append(np.outer(np.nan_to_num(ranges, posinf=0), np.ones(case.control.segments)))
    return stirring_of(case, domain.region, speed, controls)
