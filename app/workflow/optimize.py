"""`optimize`: every start with every method on the first mesh, then the relay."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace

from app.forecast.round_needs import start_key
from app.parallel import SharedInputError
from app.results.storage.summary import Summary
from app.search.records import Run
from app.search.relay import Outcome
from app.workflow.job import Job
from app.workflow.searching.planning import outcome_of, with_a_finer_round, with_its_plan
from app.workflow.searching.recorded import run_search
from app.workflow.steps.best_so_far import best_so_far
from app.workflow.steps.final_result import examine, publish
from app.workflow.steps.inertia_check import check_inertia
from app.workflow.steps.many_controls import why_no_cost
from app.workflow.steps.prepare_rounds import Problems


def optimize(job: Job, should_stop: Callable[[], bool]) -> Summary:
    following: Job | str | None = with_its_plan(job, should_stop)
    if following is None:
        return _stopped(job, ())
    while isinstance(following, Job):
        job, problems = following, Problems(following, following.case.rounds)
        outcome = run_search(job, problems, should_stop)
        if outcome.stopped:
            return _stopped(job, outcome.runs)
        best = outcome.best
        if best is None or best.latest is None:
            raise _no_start_has_a_cost(job, problems, outcome)
        round_, final = job.case.rounds[best.round], best.latest.coefficients
        # They are about this mesh, and a finer one may follow.
        warnings: list[str] = []
        holding = replace(job, held_warnings=warnings)
        examined, pictures = examine(holding, problems, round_, final, with_gradient=True)
        status = best_so_far(job.case, outcome.runs, finished=True).status
        summary = replace(examined, status=status, runs=outcome.runs)
        following = with_a_finer_round(job, summary)

    for warning in warnings:
        job.warn(warning)
    if job.case.search.plan != "none":
        summary = replace(summary, plan=asdict(outcome_of(job, problems, summary, following)))
    summary = check_inertia(job, problems, round_, summary)
    publish(job, summary, pictures)
    return summary


def _stopped(job: Job, runs: Sequence[Run]) -> Summary:
    """No time may be left to compute more."""
    summary = best_so_far(job.case, runs, finished=False)
    publish(job, summary, None)
    folder = shlex.quote(str(job.path))
    where = "during the probes" if job.case.open_keys else "at a checkpoint"
    job.say(f"Stopped {where}. To go on, run with: --restart {folder}")
    return summary


def _no_start_has_a_cost(job: Job, problems: Problems, outcome: Outcome) -> SharedInputError:
    first, start = job.case.rounds[0], outcome.runs[0].origin
    why = why_no_cost(problems.prepare(first), start, job.comm, problems.most_ranks(first))
    return SharedInputError(f"{start_key(job.case)}: no start has a cost. The first {why}")
