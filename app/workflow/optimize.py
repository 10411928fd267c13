"""`optimize`: every start with every method on the first mesh, then the relay."""

import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from math import inf

import numpy as np

from app.case import Case, dump_case
from app.case.channel_rules import pulsed_modes
from app.case.symmetry import symmetries
from app.case.units.working import in_metres
from app.case.values.initial_state import dye_field
from app.case.whole_case import start_ranges
from app.domain.region import region_of
from app.domain.walls import Walls
from app.flow.openings import openings_of
from app.forecast.round_needs import start_key
from app.objective.effort import coefficient_bounds, coefficient_scales
from app.parallel import SharedInputError
from app.results.console.progress import Progress
from app.results.storage.csv_rows import extra_columns
from app.results.storage.recorder import Recorder
from app.results.storage.summary import Summary
from app.search.constraints import Constraints
from app.search.methods.choice import methods_of
from app.search.records import Run
from app.search.relay import ObjectiveFactory, Outcome, Stage, random_starts, search
from app.workflow.job import Job
from app.workflow.steps.best_so_far import best_so_far
from app.workflow.steps.final_result import examine, publish
from app.workflow.steps.inertia_check import check_inertia
from app.workflow.steps.many_controls import why_no_cost
from app.workflow.steps.prepare_rounds import Problems

Observer = Callable[[tuple[Run, ...], Sequence[Run]], None]

_WELL_MIXED = 1e-3  # of the dye's deviation: below it, further gains hardly count
_FIRST_STEP = 0.05  # of the bounds


def optimize(job: Job, should_stop: Callable[[], bool]) -> Summary:
    problems = Problems(job, job.case.rounds)
    outcome = run_search(job, problems, should_stop)
    summary = best_so_far(job.case, outcome.runs, finished=not outcome.stopped)
    if outcome.stopped:
        # No time may be left to compute more.
        publish(job, summary, None)
        folder = shlex.quote(str(job.path))
        job.say(f"Stopped at a checkpoint. To go on, run with: --restart {folder}")
        return summary

    best = outcome.best
    if best is None or best.latest is None:
        first, start = job.case.rounds[0], outcome.runs[0].origin
        why = why_no_cost(problems.prepare(first), start, job.comm, problems.most_ranks(first))
        raise SharedInputError(f"{start_key(job.case)}: no start has a cost. The first {why}")
    round_, final = job.case.rounds[best.round], best.latest.coefficients
    examined, pictures = examine(job, problems, round_, final, with_gradient=True)
    summary = replace(examined, status=summary.status, runs=outcome.runs)
    summary = check_inertia(job, problems, round_, summary)
    publish(job, summary, pictures)
    return summary


def run_search(job: Job, problems: Problems, should_stop: Callable[[], bool]) -> Outcome:
    case, control, settings = job.case, job.case.control, job.case.search
    rounds = case.rounds
    size = len(control.modes) * control.segments
    job.say(
        f"{'Going on with the search' if job.runs else 'Searching'} for {size} coefficient(s) on "
        f"{job.comm.size} rank(s), in {job.path}"
    )
    cost_scale, least_first_step = _scales(case, problems)
    alike = settings.abandon_after, cost_scale, tuple(coefficient_scales(case).tolist())
    stages = [
        Stage(r.tolerance, r.max_iterations, problems.most_ranks(r), r.keep, *alike) for r in rounds
    ]
    bounds, spreads = coefficient_bounds(case), np.repeat(start_ranges(case), control.segments)
    starts = random_starts(settings.starts, size, spreads, settings.seed, control.array())
    starts = [start.clip(-bounds, bounds) for start in starts]
    pulses = [
        slice(n * control.segments, (n + 1) * control.segments) for n in pulsed_modes(control)
    ]
    constraints = Constraints(bounds, control.budget or inf, tuple(pulses))
    methods = methods_of(settings, constraints, least_first_step)

    def prepare(index: int) -> ObjectiveFactory:
        return problems.prepare(rounds[index]).objective_on

    with _observer(job) as observe:
        plan = stages, starts, methods, prepare
        outcome = search(job.comm, *plan, observe, should_stop, job.runs, symmetries(case))
        observe(outcome.runs, ())
    return outcome


def _scales(case: Case, problems: Problems) -> tuple[float, float]:
    """What the residual adds to the cost, and the shortest first step of L-BFGS.

    With units no number is near 1 by itself. A dye of any strength then takes the same path.
    """
    if not case.domain.unit:
        return 1.0, 1.0
    region = region_of(mesh := problems.mesh(case.rounds[0]))
    variance = dye_field(case.physics.initial_scalar, region)(*region.points).var()
    if openings := openings_of(Walls(mesh), case):
        variance = openings.deviation**2
    return _WELL_MIXED**2 * float(variance) or 1.0, _FIRST_STEP


@contextmanager
def _observer(job: Job) -> Iterator[Observer]:
    """Keeps the history, the checkpoint and the progress display up to date, on rank 0."""
    if job.folder is None:
        yield lambda runs, updated: None
        return
    case, names = job.case, job.case.control.names
    sizes = [in_metres(case, size) for size in case.numerics.mesh_sizes]
    recorder = Recorder(job.folder, dump_case(case), sizes, names, job.runs, extra_columns(case))
    with Progress(case.rounds, mesh_unit=case.domain.unit) as progress:

        def observe(runs: tuple[Run, ...], updated: Sequence[Run]) -> None:
            recorder.record(runs, updated)
            progress.update(runs, updated)

        yield observe
    recorder.flush()
