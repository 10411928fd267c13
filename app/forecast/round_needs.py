"""Rough forecasts of the work in a round, in milliseconds and without Firedrake."""

import math
from dataclasses import dataclass

from stokesmix.common import Array
from stokesmix.flow.layering import layers_of
from stokesmix.flow.scales import Scales
from stokesmix.flow.settling import run_up_periods, settling_time, stokes_name
from stokesmix.flow.stored_times import storage_of
from stokesmix.forecast.inertia_needs import inertia_needs
from stokesmix.forecast.stokes_needs import stokes_needs
from stokesmix.forecast.wall_speeds import wall_speeds
from stokesmix.objective.rank_counts import unknowns
from stokesmix.problem.discretisation import Discretisation
from stokesmix.transport.stepping.steppers import (
    KEPT_BYTES,
    STAGES_BETWEEN_DIFFUSIONS,
    STEPPERS,
    TAPE_BYTES,
)

# Measured on one core of the processor in docs/performance.md.
_SECONDS_PER_UNKNOWN_AND_STAGE = {"kernel": 1.8e-9, "firedrake": 1.5e-7}
_SECONDS_PER_STAGE = {"kernel": 0.0, "firedrake": 1.5e-3}
_SECONDS_PER_UNKNOWN_AND_TERM = 2e-9
_SECONDS_PER_DIFFUSION = 1e-4
_SECONDS_PER_INTERVAL = 2e-5
_SECONDS_PER_COST = 3e-4
_BY_PRECISION = {"double": 1.0, "single": 0.7}
_PROCESS_BYTES = 250e6

_RATE_OVER_SPEED = {"outflow": 2.0, "speed": 3.2}  # times 1/h, for a cell at the wall
_OF_A_USERS_MESH = 1.5  # Its fastest cell is that much faster than on the rings of the disk.
_DIFFUSION_RATE = 40.0  # times (p (p + 1) / h)², for the degree p
_STREAM_NODES_PER_CELL = 4.5
_SHAPES_PER_MODE = 8
_SETTLING_TIMES = 30  # for which it is marched
_FEWEST_MARCHED = 12  # intervals
_PERIODS_PER_DIGIT = 2.5  # of the tolerance, in the solve for a channel's periodic state
_FURTHER_PERIOD = {"kernel": 0.45, "firedrake": 1.0}  # of the time of one that keeps its states
_FILL = 20  # entries of its preconditioner's factors, for each in a cell's own block
_SECONDS_PER_FACTOR_ENTRY = 1e-7
_KRYLOV_VECTORS = 50
_GRAM_COPIES = 4

# With a depth, each over what as many planar unknowns would take.
_RATE_IN_LAYERS, _STAGE_IN_LAYERS = 1.2, 2.0
_FACTOR_SECONDS_IN_LAYERS, _FACTOR_BYTES_IN_LAYERS = 3.0, 3.0


@dataclass(frozen=True)
class Forecast:
    """For one round, on one rank."""

    cells: int
    unknowns: int
    steps: int
    stages: int
    work: float
    """Of one cost, in unknowns times stages."""
    basis_seconds: float
    cost_seconds: float
    basis_bytes: float
    cost_bytes: float
    rank_bytes: float
    """What every rank holds, beside its share of those two."""

    @property
    def shared_bytes(self) -> float:
        """What a group's ranks divide among them."""
        return max(self.basis_bytes, self.cost_bytes)


def forecast(scales: Scales, level: Discretisation, coefficients: Array) -> Forecast:
    problem = scales.problem
    cells, modes = scales.cells(level.mesh_size), len(problem.modes)
    layers, has_depth = layers_of(problem, level), bool(problem.depth)
    size, backend = layers.count * unknowns(cells, level.degree), level.backend
    storage = storage_of(problem, level, scales.region)
    intervals, duration, degree = storage.intervals, storage.interval, level.degree
    stepper, repeats = STEPPERS[level.time_stepper], intervals / problem.design.segments
    rate_over_speed = _RATE_OVER_SPEED[level.step_rule] / level.mesh_size
    rate_over_speed *= _OF_A_USERS_MESH if level.mesh_file else 1
    rate_over_speed *= _RATE_IN_LAYERS**has_depth
    speeds = wall_speeds(scales, level, coefficients)
    rates = (rate_over_speed * speeds).tolist()
    if stokes_name(problem, level, scales.region) == "steady":
        pieces = [stepper.steady_piece(0, duration, rate, degree) for rate in rates]
        rows = 2 * intervals if problem.lags.any() else problem.design.segments
        marched, solved_rows = 0, 1
    else:
        pieces = [p for rate in rates for p in stepper.pieces(0, duration, (rate, rate), degree)]
        marched = _marched_intervals(scales, level)
        rows, solved_rows = (count * (1 + storage.is_coarse) for count in (intervals, marched))
        solved_rows = _SHAPES_PER_MODE if has_depth else solved_rows
    stages = round(repeats * sum(piece.steps * len(piece.stages) for piece in pieces))
    turns = max(intervals, stages / STAGES_BETWEEN_DIFFUSIONS * storage.is_coarse)
    spread = problem.diffusivity * storage.final_time / turns

    stream_bytes = 8 * _STREAM_NODES_PER_CELL * cells * layers.fields
    steps = round(repeats * sum(piece.steps for piece in pieces))
    state_bytes = 8 * (size + cells)
    fewest_states = max(repeats * len(pieces), stages**0.5) + stages**0.5
    states_bytes = max(fewest_states * state_bytes, min(steps * state_bytes, KEPT_BYTES))
    if stages * state_bytes <= TAPE_BYTES and not problem.diffusivity:
        states_bytes += stages * state_bytes
    transport_bytes = states_bytes + 3 * stream_bytes * rows
    stokes_seconds, stokes_bytes = stokes_needs(problem, level, cells, marched)
    stokes_bytes += stream_bytes * solved_rows * min(modes, 10)
    gram_bytes = _GRAM_COPIES * 8 * coefficients.size**2
    per_unknown = _SECONDS_PER_UNKNOWN_AND_STAGE[backend] * _STAGE_IN_LAYERS**has_depth
    seconds = stages * (size * per_unknown + _SECONDS_PER_STAGE[backend])
    seconds += intervals * _SECONDS_PER_INTERVAL + turns * _diffusion_seconds(level, size, spread)
    periods = 1.0
    if problem.inlets:
        factors = _FILL * size * unknowns(1, degree)
        transport_bytes += 8 * (
            1.5 * factors * _FACTOR_BYTES_IN_LAYERS**has_depth + _KRYLOV_VECTORS * size
        )
        if not problem.final_time:
            periods = max(2, -_PERIODS_PER_DIGIT * math.log10(level.state_tolerance))
            per_entry = _SECONDS_PER_FACTOR_ENTRY * _FACTOR_SECONDS_IN_LAYERS**has_depth
            seconds += (periods - 1) * _FURTHER_PERIOD[backend] * seconds + factors * per_entry
    seconds = _SECONDS_PER_COST + seconds * _BY_PRECISION[level.precision]
    work = periods * size * stages
    if level.has_inertia:
        marching, held = inertia_needs(scales, level, speeds)
        seconds, transport_bytes = seconds + marching, transport_bytes + held
        work += marching / _SECONDS_PER_UNKNOWN_AND_STAGE["kernel"]
    return Forecast(
        cells=cells,
        unknowns=size,
        steps=steps,
        stages=stages,
        work=work,
        basis_seconds=stokes_seconds,
        cost_seconds=seconds,
        basis_bytes=stokes_bytes,
        cost_bytes=transport_bytes,
        rank_bytes=_PROCESS_BYTES + 2 * stream_bytes * modes * _SHAPES_PER_MODE + gram_bytes,
    )


def _marched_intervals(scales: Scales, level: Discretisation) -> int:
    """Of a step response: all that are stored, or those in which it settles."""
    problem = scales.problem
    storage = storage_of(problem, level, scales.region)
    stored = storage.intervals * (1 + run_up_periods(problem, level, scales.region))
    settling = _SETTLING_TIMES * settling_time(problem, scales.region) / storage.interval
    return round(min(stored, _FEWEST_MARCHED + settling))


def _diffusion_seconds(level: Discretisation, size: int, spread: float) -> float:
    """For one interval. The terms of its series go with the root of the fastest rate."""
    if not spread:
        return 0.0
    degree = level.degree
    fastest = _DIFFUSION_RATE * (degree * (degree + 1) / level.mesh_size) ** 2
    terms = 3 + 4.2 * (spread * fastest) ** 0.5
    return _SECONDS_PER_DIFFUSION + terms * size * _SECONDS_PER_UNKNOWN_AND_TERM
