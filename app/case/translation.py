"""From a case, which is the user's document, to the plain values that the solver takes.

Units end here. A case in scaled numbers is one whose mesh unit, density and viscosity are all 1,
and whatever else it means in its own way becomes a field of its own.
"""

from dataclasses import fields
from itertools import chain
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from stokesmix.case.bounds import bound_of, limits_of
from stokesmix.case.round_keys import RoundKeys
from stokesmix.case.symmetry import mirrors
from stokesmix.case.values.friction import NO_SLIP, laws_of
from stokesmix.common import Array, without_noise
from stokesmix.domain.grading import Grading
from stokesmix.problem.design import ALONG_THE_WALL, Design
from stokesmix.problem.discretisation import Discretisation
from stokesmix.problem.modes import (
    FORCE,
    PULSE,
    SPEED,
    VOLTAGE,
    drive_of,
    gain_of,
    lag_of,
    pulsed_modes,
)
from stokesmix.problem.plan import LineSettings, Plan, Round
from stokesmix.problem.problem import Inlet, Problem, WorkingUnits

if TYPE_CHECKING:
    from stokesmix.case.whole_case import Case

_FIRST_STEP = 0.4  # of the bounds, at which most coefficients of a device's good controls lie


def problem_of(case: "Case") -> Problem:
    physics, units, is_scaled = case.physics, working_units(case), not case.domain.unit
    metres, viscosity = units.metres, units.pascals
    gains = {
        FORCE: 1 / viscosity,
        SPEED: 1 / metres,
        PULSE: 1 / metres,
        VOLTAGE: physics.wall_mobility / metres**2,
    }
    scale, is_timed = 1.0 if is_scaled else None, bool(physics.final_time or case.control.period)
    return Problem(
        viscosity=_viscosity(case),
        diffusivity=physics.diffusivity / metres**2,
        frictions={
            wall: inf if law == NO_SLIP else law * metres / viscosity
            for wall, law in laws_of(physics.friction).items()
        },
        inlets={
            name: Inlet(inlet.speed / metres, inlet.scalar)
            for name, inlet in (case.domain.inlets or {}).items()
        },
        outlets=case.domain.outlets or (),
        initial_scalar=physics.initial_scalar,
        initial_flow=physics.initial_flow,
        final_time=physics.final_time,
        period=case.control.period,
        modes=case.control.modes,
        gains=np.array([gains[drive_of(mode)] * gain_of(mode) for mode in case.control.modes]),
        lags=np.array([lag_of(mode) * is_timed for mode in case.control.modes]),
        design=design_of(case),
        measure=case.objective.measure,
        weight=case.control.weight,
        mix_length=case.objective.length / metres if case.objective.length else scale,
        norm_is_centred=not is_scaled,
        scale_length=scale,
        units=units,
        depth=_depth(case),
    )


def working_units(case: "Case") -> WorkingUnits:
    if not (unit := case.domain.unit):
        return WorkingUnits()
    return WorkingUnits(unit.factor, float(case.physics.viscosity or 1.0), unit.symbol)


def design_of(case: "Case") -> Design:
    """In scaled numbers ‖g‖² is ∫∫ g² ds dt, in which a voltage or a pulse counts by its value.

    With units it is the mean square of the coefficients over their bounds.
    """
    control = case.control
    bounds = np.array([bound_of(control, mode) for mode in control.modes], dtype=float)
    if case.domain.unit:
        sizes, first_step = np.where(np.isfinite(bounds), bounds, 1.0), _FIRST_STEP
        efforts, durations = (
            1 / sizes**2 / (len(sizes) * control.segments),
            np.ones(control.segments),
        )
    else:
        sizes, first_step, durations = np.ones(len(bounds)), 1.0, _durations(case)
        efforts = np.where(
            [drive_of(mode).has_formula for mode in control.modes], ALONG_THE_WALL, 1
        )
    floors, ceilings = np.reshape([limits_of(control, mode) for mode in control.modes], (-1, 2)).T
    return Design(
        bounds=bounds,
        floors=floors,
        ceilings=ceilings,
        sizes=sizes,
        efforts=efforts,
        durations=durations,
        budget=control.budget or inf,
        pulses=tuple(pulsed_modes(control.modes)),
        mirrors=mirrors(case),
        is_periodic=case.physics.final_time is None,
        first_step=first_step,
    )


def level_of(case: "Case", keys: RoundKeys) -> Discretisation:
    numerics = case.numerics
    return Discretisation(
        mesh_size=keys.mesh_size,
        degree=keys.degree,
        mesh_file=keys.mesh_file,
        flow=keys.flow if case.domain.unit else keys.flow or "stokes",
        precision=keys.precision,
        storage_interval=keys.storage_interval,
        state_tolerance=keys.state_tolerance,
        backend=numerics.backend,
        time_stepper=numerics.time_stepper,
        step_rule=numerics.chosen_step_rule,
        stokes_solver=numerics.stokes_solver,
        projection_tolerance=numerics.projection_tolerance,
        gradient=case.search.gradient,
        increment=case.search.increment,
        verification_points=numerics.verification_points,
        depth_points=keys.depth_points,
        grading=_grading(case),
    )


def plan_of(case: "Case") -> Plan:
    search, given = case.search, case.control.array()
    return Plan(
        rounds=tuple(
            Round(
                level_of(case, e), e.tolerance, e.max_iterations, e.keep, e.weight_factor, e.blends
            )
            for e in case.rounds
        ),
        starts=search.starts,
        range=search.range,
        seed=search.seed,
        candidates=search.candidates,
        beam=search.beam,
        methods=search.methods,
        line=LineSettings(
            **{each.name: getattr(search, each.name) for each in fields(LineSettings)}
        ),
        abandon_after=search.abandon_after,
        given=None if given is None else given.ravel(),
        repeats_given=search.plan != "none",
        residual_floor=None if case.domain.unit else 1.0,
    )


def _grading(case: "Case") -> Grading | None:
    """None for a ready mesh, which stays as it is, or if a mode acts on all walls."""
    domain, control = case.domain, case.control
    shaped = [mode for mode in control.modes if drive_of(mode).has_formula]
    driven = [None if isinstance(mode, str) else mode.wall for mode in shaped]
    if not domain.inlets or domain.is_meshed or case.numerics.stretch == 1 or None in driven:
        return None
    openings = *domain.inlets, *(domain.outlets or ())
    walls = chain(*((wall,) if isinstance(wall, str) else wall or () for wall in driven))
    metres = working_units(case).metres
    speeds = tuple((name, without_noise(own.speed / metres)) for name, own in domain.inlets.items())
    span = min(filter(None, [control.period, case.physics.final_time]), default=inf)
    segment = without_noise(span / control.segments) if control.modes else inf
    diffusivity = without_noise(case.physics.diffusivity / metres**2) or inf
    fluid = without_noise(_viscosity(case)), diffusivity
    return Grading(case.numerics.stretch, openings, (*walls,), speeds, segment, *fluid)


def _viscosity(case: "Case") -> float:
    """The kinematic one, in working units."""
    units = working_units(case)
    return float(units.pascals / (case.physics.density or 1.0) / units.metres**2)


def _depth(case: "Case") -> float | None:
    """In the mesh's lengths."""
    depth = case.domain.finite_depth
    return depth and without_noise(depth / working_units(case).metres)


def _durations(case: "Case") -> Array:
    """How long each segment acts, over all periods."""
    period = min(filter(None, [case.control.period, case.physics.final_time]), default=1.0)
    (periods, rest), segments = (
        divmod(case.physics.final_time or period, period),
        case.control.segments,
    )
    length = period / segments
    return periods * length + np.clip(rest - length * np.arange(segments), 0, length)
