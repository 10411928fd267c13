"""Rough forecasts of the work in a round, in milliseconds and without Firedrake."""

import math
from dataclasses import dataclass

import numpy as np

from stokesmix.case import MAX_TIME_STEPS, Case, Round
from stokesmix.case.units import working
from stokesmix.case.units.display import shown_length
from stokesmix.case.whole_case import start_ranges
from stokesmix.common import Array, InputError
from stokesmix.flow.settling import run_up_periods, settling_time, stokes_name
from stokesmix.flow.stored_times import storage_of
from stokesmix.forecast.inertia_needs import inertia_needs
from stokesmix.forecast.rank_counts import unknowns
from stokesmix.forecast.scales import Scales
from stokesmix.forecast.wall_speeds import wall_speeds
from stokesmix.objective.effort import gram_matrix
from stokesmix.transport.stepping.steppers import KEPT_BYTES, STAGES_BETWEEN_DIFFUSIONS, STEPPERS

# Measured on one core of the processor in docs/performance.md.
_SECONDS_PER_UNKNOWN_AND_STAGE = {"kernel": 1.8e-9, "firedrake": 1.5e-7}
_SECONDS_PER_STAGE = {"kernel": 0.0, "firedrake": 1.5e-3}
_STOKES_SECONDS_PER_CELL_AND_MODE = {"direct": 2.5e-4, "projection": 2e-3}
_SECONDS_PER_UNKNOWN_AND_TERM = 2e-9
_SECONDS_PER_DIFFUSION = 1e-4
_SECONDS_PER_INTERVAL = 2e-5
_SECONDS_PER_COST = 3e-4
_BY_PRECISION = {"double": 1.0, "single": 0.7}
_PROCESS_BYTES = 250e6
_STOKES_BYTES_PER_CELL = 30e3

_RATE_OVER_SPEED = {"outflow": 2.0, "speed": 3.2}  # times 1/h, for a cell at the wall
_OF_A_USERS_MESH = 1.5  # Its fastest cell is that much faster than on the rings of the disk.
_DIFFUSION_RATE = 40.0  # times (p (p + 1) / h)², for the degree p
_STREAM_NODES_PER_CELL = 4.5
_SHAPES_PER_MODE = 8
_STEADY_SOLVES = 100  # Its one factorisation takes as long as this many steps in time.
_LADDER_SOLVES = 150  # for the short steps with which a step response begins
_SETTLING_TIMES = 30  # for which it is marched
_FEWEST_MARCHED = 12  # intervals
_PERIODS_PER_DIGIT = 2.5  # of the tolerance, in the solve for a channel's repeating state
_FILL = 20  # entries of its preconditioner's factors, for each in a cell's own block
_SECONDS_PER_FACTOR_ENTRY = 1e-7
_KRYLOV_VECTORS = 50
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
    basis_bytes: float
    cost_bytes: float
    rank_bytes: float
    """What every rank holds, beside its share of those two."""

    @property
    def shared_bytes(self) -> float:
        """What a group's ranks divide among them."""
        return max(self.basis_bytes, self.cost_bytes)


def forecast(case: Case, domain: Scales, round_: Round, coefficients: Array) -> Forecast:
    cells, modes = domain.cells(round_.mesh_size), len(case.control.modes)
    size, backend = unknowns(cells, round_.degree), case.numerics.backend
    storage = storage_of(case, round_, domain.region)
    intervals, duration, degree = storage.intervals, storage.interval, round_.degree
    stepper, repeats = STEPPERS[case.numerics.time_stepper], intervals / case.control.segments
    rate_over_speed = _RATE_OVER_SPEED[case.numerics.chosen_step_rule] / round_.mesh_size
    rate_over_speed *= _OF_A_USERS_MESH if round_.mesh_file else 1
    speeds = wall_speeds(case, domain, round_, coefficients)
    rates = (rate_over_speed * speeds).tolist()
    if stokes_name(case, round_, domain.region) == "steady":
        pieces = [stepper.steady_piece(0, duration, rate, degree) for rate in rates]
        rows, solves, solved_rows = case.control.segments, _STEADY_SOLVES, 1
    else:
        pieces = [p for rate in rates for p in stepper.pieces(0, duration, (rate, rate), degree)]
        marched = _marched_intervals(case, domain, round_)
        rows, solved_rows = (count * (1 + storage.is_coarse) for count in (intervals, marched))
        solves = marched + _LADDER_SOLVES
    stages = round(repeats * sum(piece.steps * len(piece.stages) for piece in pieces))
    turns = max(intervals, stages / STAGES_BETWEEN_DIFFUSIONS * storage.is_coarse)
    spread = working.diffusivity(case) * storage.final_time / turns

    stream_bytes = 8 * _STREAM_NODES_PER_CELL * cells
    steps = round(repeats * sum(piece.steps for piece in pieces))
    state_bytes = 8 * (size + cells)
    fewest_states = max(repeats * len(pieces), stages**0.5) + stages**0.5
    states_bytes = max(fewest_states * state_bytes, min(steps * state_bytes, KEPT_BYTES))
    transport_bytes = states_bytes + 3 * stream_bytes * rows
    stokes_bytes = _STOKES_BYTES_PER_CELL * cells + stream_bytes * solved_rows * min(modes, 10)
    per_cell = _STOKES_SECONDS_PER_CELL_AND_MODE[case.numerics.stokes_solver] * modes
    gram_bytes = _GRAM_COPIES * 8 * coefficients.size**2
    seconds = stages * (
        size * _SECONDS_PER_UNKNOWN_AND_STAGE[backend] + _SECONDS_PER_STAGE[backend]
    )
    seconds += intervals * _SECONDS_PER_INTERVAL + turns * _diffusion_seconds(round_, cells, spread)
    if case.domain.inlets:
        factors = _FILL * size * unknowns(1, degree)
        transport_bytes += 8 * (1.5 * factors + _KRYLOV_VECTORS * size)
        if not case.physics.final_time:
            periods = -_PERIODS_PER_DIGIT * math.log10(round_.state_tolerance)
            seconds = max(2, periods) * seconds + factors * _SECONDS_PER_FACTOR_ENTRY
    seconds = _SECONDS_PER_COST + seconds * _BY_PRECISION[round_.precision]
    if round_.has_inertia:
        marching, held = inertia_needs(case, domain, round_, speeds)
        seconds, transport_bytes = seconds + marching, transport_bytes + held
    return Forecast(
        cells=cells,
        unknowns=size,
        steps=steps,
        stages=stages,
        basis_seconds=per_cell * cells * solves / 250,
        cost_seconds=seconds,
        basis_bytes=stokes_bytes,
        cost_bytes=transport_bytes,
        rank_bytes=_PROCESS_BYTES + 2 * stream_bytes * modes * _SHAPES_PER_MODE + gram_bytes,
    )


def start_key(case: Case) -> str:
    """The key that sets the size of the random starts."""
    return "control.modes" if case.search.range is None else "search.range"


def norm_of(case: Case, domain: Scales, control: Array) -> float:
    return math.sqrt(control.ravel() @ gram_matrix(case, domain.wall_products) @ control.ravel())


def within_budget(case: Case, domain: Scales, control: Array) -> Array:
    if not case.control.budget:
        return control
    norm = norm_of(case, domain, control)
    return control * case.control.budget / max(norm, case.control.budget)


def starting_controls(case: Case, domain: Scales) -> list[tuple[str, Array]]:
    """The given start, and one like the random ones, each with the key that sets its size."""
    given = case.control.array()
    controls = [] if given is None else [("control.coefficients", given)]
    if given is None or case.search.starts > 1:
        shape = len(case.control.modes), case.control.segments
        like_random = np.c_[start_ranges(case)] * np.random.default_rng(0).uniform(-1, 1, shape)
        controls.append((start_key(case), within_budget(case, domain, like_random)))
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
                f"{shown_length(case, round_.mesh_size)}, and the limit is {MAX_TIME_STEPS:,}. Use "
                "smaller ones, a shorter physics.final_time or a coarser mesh."
            )


def _marched_intervals(case: Case, domain: Scales, round_: Round) -> int:
    """Of a step response: all that are stored, or those in which it settles."""
    storage = storage_of(case, round_, domain.region)
    stored = storage.intervals * (1 + run_up_periods(case, round_, domain.region))
    settling = _SETTLING_TIMES * settling_time(case, domain.region) / storage.interval
    return round(min(stored, _FEWEST_MARCHED + settling))


def _diffusion_seconds(round_: Round, cells: int, spread: float) -> float:
    """For one interval. The terms of its series go with the root of the fastest rate."""
    if not spread:
        return 0.0
    degree = round_.degree
    fastest = _DIFFUSION_RATE * (degree * (degree + 1) / round_.mesh_size) ** 2
    terms = 3 + 4.2 * (spread * fastest) ** 0.5
    return _SECONDS_PER_DIFFUSION + terms * unknowns(cells, degree) * _SECONDS_PER_UNKNOWN_AND_TERM
