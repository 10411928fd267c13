"""Rough forecasts of the work in a case, in milliseconds and without Firedrake.

The time steps follow from the speed at the wall, where the flow is fastest. On the disk a force
cosK or sinK soon moves the wall at 1 / (2K + k) of itself. The uniform force spins the fluid up
like a rigid body, whose wall speed obeys u' = 4 (g − k u). Any other force counts as such a wave.
"""

from dataclasses import dataclass

import numpy as np

from app.case import MAX_TIME_STEPS, Case, Round
from app.common import Array, InputError
from app.flow.stored_times import intervals_of
from app.forecast.rank_counts import unknowns
from app.forecast.scales import Scales
from app.transport.steppers import KEPT_BYTES, STEPPERS

# Measured on one core of the processor in docs/performance.md.
_SECONDS_PER_UNKNOWN_AND_STAGE = {"kernel": 1.8e-9, "firedrake": 1.5e-7}
_SECONDS_PER_STAGE = {"kernel": 0.0, "firedrake": 1.5e-3}
_STOKES_SECONDS_PER_CELL_AND_MODE = {"direct": 2.5e-4, "projection": 2e-3}
_SECONDS_PER_MATRIX_ENTRY = 0.5e-9
_PROCESS_BYTES = 250e6
_STOKES_BYTES_PER_CELL = 30e3

_RATE_OVER_SPEED = {"outflow": 2.0, "speed": 3.2}  # times 1/h, for a cell at the wall
_DIFFUSION_RATE = 40.0  # times (p (p + 1) / h)², for the degree p
_STREAM_NODES_PER_CELL = 4.5
_SHAPES_PER_MODE = 8
_GRAM_COPIES = 4
_MARGIN = 3.0  # The forecast of the steps is well within this factor of the truth.


@dataclass(frozen=True)
class Forecast:
    """For one round, on one rank."""

    cells: int
    unknowns: int
    steps: int
    stages: int
    basis_seconds: float
    cost_seconds: float
    shared_bytes: float
    """What a group's ranks divide among them."""
    rank_bytes: float
    """What every rank holds."""


def forecast(case: Case, domain: Scales, round_: Round, coefficients: Array) -> Forecast:
    cells, modes = domain.cells(round_.mesh_size), len(case.control.modes)
    size, backend = unknowns(cells, round_.degree), case.numerics.backend
    intervals = intervals_of(case, round_)
    duration = case.physics.final_time / intervals
    stepper, repeats = STEPPERS[case.numerics.time_stepper], intervals // case.control.segments
    rate_over_speed = _RATE_OVER_SPEED[case.numerics.chosen_step_rule] / round_.mesh_size
    rates = rate_over_speed * _wall_speeds(case, domain, coefficients)
    pieces = [p for r in rates.tolist() for p in stepper.pieces(0, duration, (r, r), round_.degree)]
    stages = repeats * sum(piece.steps * len(piece.stages) for piece in pieces)

    stream_bytes = 8 * _STREAM_NODES_PER_CELL * cells
    steps, state_bytes = repeats * sum(piece.steps for piece in pieces), 8 * (size + cells)
    fewest_states = max(repeats * len(pieces), stages**0.5) + stages**0.5
    states_bytes = max(fewest_states * state_bytes, min(steps * state_bytes, KEPT_BYTES))
    transport_bytes = states_bytes + 3 * stream_bytes * intervals
    stokes_bytes = _STOKES_BYTES_PER_CELL * cells + stream_bytes * intervals * min(modes, 10)
    per_cell = _STOKES_SECONDS_PER_CELL_AND_MODE[case.numerics.stokes_solver] * modes
    gram_bytes = _GRAM_COPIES * 8 * coefficients.size**2
    return Forecast(
        cells=cells,
        unknowns=size,
        steps=steps,
        stages=stages,
        basis_seconds=per_cell * cells * (intervals + 150) / 250,
        cost_seconds=stages
        * (size * _SECONDS_PER_UNKNOWN_AND_STAGE[backend] + _SECONDS_PER_STAGE[backend])
        + intervals * _diffusion_seconds(round_, cells, case.physics.diffusivity * duration),
        shared_bytes=max(transport_bytes, stokes_bytes),
        rank_bytes=_PROCESS_BYTES + 2 * stream_bytes * modes * _SHAPES_PER_MODE + gram_bytes,
    )


def starting_controls(case: Case) -> list[tuple[str, Array]]:
    """The given start, and one like the random ones, each with the key that sets its size."""
    given = case.control.array()
    controls = [] if given is None else [("control.coefficients", given)]
    if given is None or case.search.starts > 1:
        shape = len(case.control.modes), case.control.segments
        like_random = case.start_range * np.random.default_rng(0).uniform(-1, 1, shape)
        controls.append(("search.range", like_random))
    return controls


def refuse_if_too_fast(
    case: Case, domain: Scales, round_: Round, controls: list[tuple[str, Array]]
) -> None:
    """Refuses at once a flow that is far past the limit on time steps."""
    for key, coefficients in [("physics.initial_flow", 0 * controls[0][1]), *controls]:
        steps = forecast(case, domain, round_, coefficients).steps
        if steps > _MARGIN * MAX_TIME_STEPS:
            raise InputError(
                f"{key}: values this large need about {steps:.0e} time steps at h = "
                f"{round_.mesh_size:g}, and the limit is {MAX_TIME_STEPS:,}. Use smaller ones, "
                "a shorter physics.final_time or a coarser mesh."
            )


def _diffusion_seconds(round_: Round, cells: int, spread: float) -> float:
    """For one interval. The terms of its series go with the root of the fastest rate."""
    if not spread:
        return 0.0
    degree = round_.degree
    fastest = _DIFFUSION_RATE * (degree * (degree + 1) / round_.mesh_size) ** 2
    entries = 4 * unknowns(cells, degree) * unknowns(1, degree)
    return (3 + 4.2 * (spread * fastest) ** 0.5) * entries * _SECONDS_PER_MATRIX_ENTRY


def _wall_speeds(case: Case, domain: Scales, coefficients: Array) -> Array:
    """The largest speed on the wall, averaged over each segment."""
    friction, length = case.physics.friction, case.physics.final_time / case.control.segments
    speeds = np.zeros((case.control.segments, domain.forces.shape[1]))
    for order, shape, forces in zip(domain.wavenumbers, domain.forces, coefficients, strict=True):
        # u' = push · g − decay · u, which settles at g / (2K + k).
        push = 4.0 * (order + 1)
        relaxation = max(push * (2 * order + friction) * length, 1e-4)
        kept, mean_kept = np.exp(-relaxation), -np.expm1(-relaxation) / relaxation
        speed = 0.0
        for segment, force in enumerate(forces):
            settled = force * push * length / relaxation
            speeds[segment] += (settled + (speed - settled) * mean_kept) * shape
            speed = settled + (speed - settled) * kept
    # No part of an initial flow outlasts a rigid rotation.
    lasting = np.exp(-min(4 * friction, 14) * length * np.arange(case.control.segments))
    initial_speed = domain.region.largest_slope(case.physics.initial_flow)
    return np.abs(speeds).max(axis=1) + initial_speed * lasting
