"""`optimize`: every start with every method on the first mesh, then the relay."""

import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from math import inf

from app.case import MAX_TIME_STEPS, dump_case
from app.case.symmetry import symmetries
from app.parallel import SharedInputError
from app.results.console.progress import Progress
from app.results.storage.recorder import Recorder
from app.results.storage.summary import Summary
from app.search.methods.choice import methods_of
from app.search.records import Run
from app.search.relay import ObjectiveFactory, Outcome, Stage, random_starts, search
from app.workflow.job import Job
from app.workflow.steps.best_so_far import best_so_far
from app.workflow.steps.final_result import examine, publish
from app.workflow.steps.prepare_rounds import Problems

Observer = Callable[[tuple[Run, ...], Sequence[Run]], None]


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
        raise SharedInputError(
            f"search.range: every start passes the limit of {MAX_TIME_STEPS:,} time steps. "
            "Use smaller starts, a shorter physics.final_time or a coarser first mesh."
        )
    round_, final = job.case.rounds[best.round], best.latest.coefficients
    examined, pictures = examine(job, problems, round_, final, with_gradient=True)
    summary = replace(examined, status=summary.status, runs=outcome.runs)
    publish(job, summary, pictures)
    return summary


def run_search(job: Job, problems: Problems, should_stop: Callable[[], bool]) -> Outcome:
    control, settings, rounds = job.case.control, job.case.search, job.case.rounds
    size = len(control.modes) * control.segments
    job.say(
        f"{'Going on with the search' if job.runs else 'Searching'} for {size} coefficient(s) on "
        f"{job.comm.size} rank(s), in {job.path}"
    )
    stages = [
        Stage(r.tolerance, r.max_iterations, problems.most_ranks(r), r.keep, settings.abandon_after)
        for r in rounds
    ]
    bound = control.bound or inf
    starts = random_starts(
        settings.starts, size, job.case.start_range, settings.seed, control.array()
    )
    starts = [start.clip(-bound, bound) for start in starts]

    def prepare(index: int) -> ObjectiveFactory:
        return problems.prepare(rounds[index]).objective_on

    with _observer(job) as observe:
        plan = stages, starts, methods_of(settings, bound), prepare
        outcome = search(job.comm, *plan, observe, should_stop, job.runs, symmetries(job.case))
        observe(outcome.runs, ())
    return outcome


@contextmanager
def _observer(job: Job) -> Iterator[Observer]:
    """Keeps the history, the checkpoint and the progress display up to date, on rank 0."""
    if job.folder is None:
        yield lambda runs, updated: None
        return
    case, sizes = job.case, job.case.numerics.mesh_sizes
    recorder = Recorder(job.folder, dump_case(case), sizes, case.control.names, job.runs)
    with Progress(case.rounds) as progress:

        def observe(runs: tuple[Run, ...], updated: Sequence[Run]) -> None:
            recorder.record(runs, updated)
            progress.update(runs, updated)

        yield observe
    recorder.flush()
