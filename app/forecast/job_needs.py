"""The time and the memory of a whole job."""

import math
from dataclasses import dataclass

import numpy as np

from stokesmix.case import Case, Round
from stokesmix.case.sections import bound_of, line_search_of
from stokesmix.case.sweep_grid import grid_of
from stokesmix.case.units.display import own_units
from stokesmix.case.whole_case import grafts_of, tried_starts
from stokesmix.common import Array
from stokesmix.forecast.beam_needs import all_beams_seconds
from stokesmix.forecast.ending_needs import FIXED_SECONDS, verification_seconds
from stokesmix.forecast.finer_rounds import finer_round, refines_the_flow
from stokesmix.forecast.likely_control import likely_control
from stokesmix.forecast.rank_counts import most_ranks
from stokesmix.forecast.regime import describe_regime
from stokesmix.forecast.round_needs import forecast, starting_controls
from stokesmix.forecast.scales import Scales
from stokesmix.objective.gradient_rule import gradient_rule
from stokesmix.search.groups.sizes import group_sizes

# For each coefficient, from a random start. They are those of the default case.
_USUAL_ITERATIONS = {"sd": 20, "cg": 7, "lbfgs": 4}
_FEWEST_ITERATIONS = 20
_SHARE_AFTER_A_RELAY = 0.05
_TRIALS_IN_A_CHANNEL = 1.1  # of one step. Its cost is smooth, so the first nearly always holds.
_SECONDS_PER_ROUND = 1.5  # to set up its mesh and its forms
_SHARING = 0.7  # n ranks on one mesh are n to this power times as fast as one.


@dataclass(frozen=True)
class MemoryNeed:
    """In bytes."""

    round: Round
    is_verification: bool
    on_a_node: float
    """The fullest has at least this, however the ranks are placed."""
    in_a_process: float


def describe_needs(
    case: Case, scales: Scales, command: str, ranks: int, *, with_gradient: bool
) -> str:
    searching = command == "optimize"
    control = _usual_control(case, scales, command)
    points = len(grid_of(case).positions) if command == "sweep" else 1
    gradient, iteration = solve_counts(case)
    if case.domain.inlets:
        iteration["lbfgs"] = _TRIALS_IN_A_CHANNEL * (1 + gradient)
    layout = "{:>8} {:>7} {:>9} {:>10} {:>9} {:>8} {:>10} {:>8} {:>11}".format
    size_heading = own_units(case).length.label("h")
    headings = size_heading, "degree", "cells", "unknowns", "stages", "basis", "one cost", "memory"
    lines = ["The case is valid.", *describe_regime(case, scales, command)]
    lines += ["", "Estimates for one core:", layout(*headings, "most ranks")]
    total = usable = first_cost_seconds = 0.0
    for index, round_ in enumerate(case.rounds if searching else case.rounds[-1:]):
        control = (
            likely_control(case, scales, round_, is_first=index == 0) if searching else control
        )
        size = forecast(case, scales, round_, control)
        first_cost_seconds = first_cost_seconds if index else size.cost_seconds
        most = most_ranks(case, size.cells, round_.degree)
        counts = (f"{count:,}" for count in (size.cells, size.unknowns, size.stages))
        times = _duration(size.basis_seconds), _duration(size.cost_seconds)
        memory = f"{(size.rank_bytes + size.shared_bytes) / 1e9:.1f} GB"
        lines.append(layout(f"{round_.mesh_size:g}", round_.degree, *counts, *times, memory, most))

        costs, runs = [1 + with_gradient * gradient], points
        if searching:
            counts_by_method = _iterations(case, index).items()
            costs = [1 + gradient + count * iteration[name] for name, count in counts_by_method]
            runs = _runs(case, index)
        seconds = size.basis_seconds + runs * sum(costs) / len(costs) * size.cost_seconds
        if searching and not index:
            seconds += len(tried_starts(case)) * case.search.candidates * size.cost_seconds
            seconds += all_beams_seconds(case, scales, size.cells)
        if searching and index:
            sifted = round_.blends * (case.search.drafts - 1)
            seconds += sifted * 2 * (1 + gradient) * size.cost_seconds
            seconds += round_.blends * grafts_of(case) * first_cost_seconds
        if searching and index + 1 == case.search.judge:
            judging = size.cost_seconds * sum(_runs(case, each) for each in range(index))
            total, usable = total + judging, usable + judging / min(ranks, _runs(case, 0))
        total += _SECONDS_PER_ROUND + seconds
        usable += _SECONDS_PER_ROUND + seconds / _speed_up(ranks, runs, most)

    verifying = verification_seconds(case, scales, control)
    total += FIXED_SECONDS + verifying
    usable += FIXED_SECONDS + verifying / _speed_up(ranks, 1, most)
    lines += ["", f"In all: about {_duration(total)} on one core"]
    if ranks > 1:
        lines[-1] += f", and {_duration(usable)} on these {ranks} ranks"
    if searching:
        first = " and ".join(f"{n:,} of {name}" for name, n in _iterations(case, 0).items())
        lines[-1] += f",\nif a start takes these iterations in the first round: {first}"
    lines[-1] += "."
    if verifying:
        lines.append(f"Of the time on one core, the verification takes {_duration(verifying)}.")
    lines.append(f"Each further rank adds about {size.rank_bytes / 1e9:.1f} GB.")
    return "\n".join(lines)


def memory_needs(
    case: Case, scales: Scales, command: str, ranks: int, nodes: int
) -> list[MemoryNeed]:
    """For each round that the command solves, and then for the finer one that verifies it."""

    def need(round_: Round, control: Array, runs: int, *, verifies: bool = False) -> MemoryNeed:
        size = forecast(case, scales, round_, control)
        groups = group_sizes(ranks, runs, most_ranks(case, size.cells, round_.degree))
        shared = max(len(groups) * size.cost_bytes, size.basis_bytes)
        on_a_node = math.ceil(ranks / nodes) * size.rank_bytes + shared / nodes
        own = max(size.cost_bytes / min(groups), size.basis_bytes / ranks)
        return MemoryNeed(round_, verifies, on_a_node, size.rank_bytes + own)

    last, needs = case.rounds[-1], []
    if command == "optimize":
        for index, round_ in enumerate(case.rounds):
            control = likely_control(case, scales, round_, is_first=index == 0)
            needs.append(need(round_, control, _runs(case, index)))
    else:
        control = _usual_control(case, scales, command)
        needs.append(need(last, control, len(grid_of(case).positions) if command == "sweep" else 1))
    if command != "bench" and case.numerics.verification_points and refines_the_flow(case, last):
        needs.append(need(finer_round(case, last, scales.region), control, 1, verifies=True))
    return needs


def _usual_control(case: Case, scales: Scales, command: str) -> Array:
    """One like those that a command evaluates, if it does not search."""
    if command == "sweep":
        return np.asarray(max(grid_of(case).corners(), key=np.linalg.norm) / 2)
    return starting_controls(case, scales)[0][1]


def _runs(case: Case, index: int) -> int:
    if index == 0:
        return case.search.starts * len(case.search.methods)
    return min(_runs(case, index - 1), case.rounds[index - 1].keep) + case.rounds[index].blends


def _speed_up(ranks: int, runs: int, most: int) -> float:
    groups = min(ranks, runs)
    return groups * min(ranks / groups, most) ** _SHARING


def _iterations(case: Case, index: int) -> dict[str, int]:
    """A guess for a run of that round, by method."""
    size = len(case.control.modes) * case.control.segments * (_SHARE_AFTER_A_RELAY if index else 1)
    usual = {name: round(_USUAL_ITERATIONS[name] * size) for name in case.search.methods}
    limit = case.rounds[index].max_iterations
    return {name: min(limit, max(_FEWEST_ITERATIONS, count)) for name, count in usual.items()}


def solve_counts(case: Case) -> tuple[float, dict[str, float]]:
    """The time of a gradient, and of an iteration of each method, in cost evaluations."""
    search = case.search
    gradient = len(gradient_rule(case).differenced) + {"adjoint": 2.0, "fd": 0.0}.get(
        search.gradient, 1.5
    )
    if case.domain.inlets and not case.physics.final_time and search.gradient == "adjoint":
        gradient = 1.2  # Only two of its periods compute the dye again.
    exact = 4 * (1 + gradient) if search.gradient == "adjoint" else 16 + gradient
    by_line_search = {"backtracking": 2 + gradient, "exact": exact, "linearized": 5 + gradient}
    iteration = {name: by_line_search[line_search_of(search, name)] for name in ("sd", "cg")}
    is_bounded = all(np.isfinite(bound_of(case.control, mode)) for mode in case.control.modes)
    trials = 1.4 if is_bounded else 1.2
    return gradient, iteration | {"lbfgs": trials * (1 + gradient)}


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.2g} s"
