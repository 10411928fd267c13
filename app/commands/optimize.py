"""`optimize`: every start with every method on the first mesh, then the relay."""

import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import cast

from app.case import MAX_TIME_STEPS, dump_case
from app.commands.conclusion import examine, publish
from app.commands.failure import Exit
from app.commands.job import Job
from app.commands.problems import Problems
from app.objective.problem import ReducedCost
from app.parallel import SharedInputError
from app.results.progress import Progress
from app.results.recorder import Recorder
from app.results.summary import Status, Summary
from app.search.records import Run
from app.search.relay import ObjectiveFactory, Outcome, Stage, random_starts, search

Observer = Callable[[tuple[Run, ...], Sequence[Run]], None]


def optimize(job: Job, should_stop: Callable[[], bool]) -> Exit:
    control, settings, rounds = job.case.control, job.case.search, job.case.rounds
    size = len(control.modes) * control.segments
    job.say(
        f"{'Going on with the search' if job.runs else 'Searching'} for {size} coefficient(s) on "
        f"{job.comm.size} rank(s), in {job.folder and job.folder.path}"
    )
    problems = Problems(job, rounds)
    stages = [Stage(r.tolerance, r.max_iterations, problems.useful_ranks(r)) for r in rounds]
    starts = random_starts(settings.starts, size, settings.range, settings.seed, control.array())

    def prepare(index: int) -> ObjectiveFactory:
        problem = problems.prepare(rounds[index])
        return lambda group: ReducedCost(problem.cost_on(group))

    with _observer(job) as observe:
        outcome = search(
            job.comm, stages, starts, settings.methods, prepare, observe, should_stop, job.runs
        )
        observe(outcome.runs, ())

    if outcome.stopped:
        publish(job, _best_so_far(job, outcome), None)
        folder = shlex.quote(str(job.folder and job.folder.path))
        job.say(f"Stopped at a checkpoint. To go on, run with: --restart {folder}")
        return Exit.STOPPED

    best = outcome.best
    if best is None or best.latest is None:
        raise SharedInputError(
            f"search.range: every start passes the limit of {MAX_TIME_STEPS:,} time steps. "
            "Use smaller starts, a shorter physics.final_time or a coarser first mesh."
        )
    final = best.latest.coefficients
    summary, snapshots = examine(job, problems, rounds[best.round], final, with_gradient=True)
    # A finer mesh may have refused the control, for the time steps that it needs there.
    status = cast(Status, best.status) if best.round == len(rounds) - 1 else "stalled"
    publish(job, replace(summary, status=status, runs=outcome.runs), snapshots)
    return Exit.FINISHED


@contextmanager
def _observer(job: Job) -> Iterator[Observer]:
    """Keeps the history, the checkpoint and the progress display up to date, on rank 0."""
    if job.folder is None:
        yield lambda runs, updated: None
        return
    case, sizes = job.case, job.case.numerics.mesh_sizes
    recorder = Recorder(job.folder, dump_case(case), sizes, case.control.modes, job.runs)
    limits = [r.tolerance for r in case.rounds], [r.max_iterations for r in case.rounds]
    with Progress(sizes, *limits) as progress:

        def observe(runs: tuple[Run, ...], updated: Sequence[Run]) -> None:
            recorder.record(runs, updated)
            progress.update(runs, updated)

        yield observe
    recorder.flush()


def _best_so_far(job: Job, outcome: Outcome) -> Summary:
    """A summary from the checkpoint's values alone, since no time may be left to compute more."""
    best = outcome.best
    if best is None or best.latest is None:
        return Summary(status="stopped", runs=outcome.runs)
    iterate, table = best.latest, job.case.control.table
    return Summary(
        status="stopped",
        cost=iterate.cost,
        mix_norm=iterate.measures["mix_norm"],
        g_norm=iterate.measures["g_norm"],
        mesh_size=job.case.numerics.mesh_sizes[best.round],
        coefficients=table(iterate.coefficients),
        gradient=table(iterate.gradient),
        runs=outcome.runs,
    )
