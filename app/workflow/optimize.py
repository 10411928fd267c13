"""`optimize`: the keys of `search.over`, the plan, the search, and rounds until it is verified."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace

from stokesmix.case.variants import holds_its_drive
from stokesmix.parallel import SharedInputError
from stokesmix.results.storage.summary import Summary
from stokesmix.search.loop import Outcome
from stokesmix.search.records import Run
from stokesmix.stopping import Stopped, heeding
from stokesmix.workflow.checks.case_warnings import flattery_warning
from stokesmix.workflow.checks.validation import start_key
from stokesmix.workflow.ending.assessment import Assessment
from stokesmix.workflow.ending.examination import Examined
from stokesmix.workflow.ending.inertia_check import check_inertia
from stokesmix.workflow.ending.publishing import publish
from stokesmix.workflow.ending.sensitivity import sensitivity
from stokesmix.workflow.ending.summing_up import best_so_far
from stokesmix.workflow.evaluate import evaluate
from stokesmix.workflow.job import Job
from stokesmix.workflow.searching.inertia_rounds import with_a_round_of_inertia, with_its_flow
from stokesmix.workflow.searching.planning import outcome_of, with_a_finer_round, with_its_plan
from stokesmix.workflow.searching.recorded import run_search
from stokesmix.workflow.solving.many_controls import why_no_cost
from stokesmix.workflow.solving.scenarios import Scenarios
from stokesmix.workflow.varying.over import with_its_chosen_values


def optimize(job: Job, should_stop: Callable[[], bool], *, with_pictures: bool = True) -> Summary:
    try:
        with heeding(should_stop):
            job = with_its_chosen_values(job, should_stop)
            if holds_its_drive(job.case):
                return evaluate(job, with_gradient=False, with_sensitivity=True)
            job = with_its_flow(job)
            job = with_its_plan(job, should_stop)
    except Stopped:
        return _stopped(job, ())

    following: Job | Examined = job
    while isinstance(following, Job):
        job = following
        scenarios = Scenarios(job, job.case.levels, job.plan.reach(job.problem.design))
        outcome = run_search(scenarios, should_stop)
        if outcome.stopped:
            return _stopped(job, outcome.runs)
        try:
            with heeding(should_stop):
                following = _concluded(job, scenarios, outcome)
        except Stopped:
            return _stopped(job, outcome.runs)
    return publish(job, following.summary, following.scene if with_pictures else None)


def _concluded(job: Job, scenarios: Scenarios, outcome: Outcome) -> Job | Examined:
    """The verified result, or the job with a further round that it needs first."""
    if (best := outcome.best) is None or best.latest is None:
        raise _no_start_has_a_cost(job, scenarios, outcome)
    case, control, job = job.case, best.latest.coefficients, replace(job, runs=outcome.runs)
    flow = scenarios.right_flow(case.levels[best.round], control)
    lacked_inertia = flow.level != case.levels[best.round]
    if lacked_inertia and (longer := with_a_round_of_inertia(job, scenarios.each[0])):
        return longer

    assessment = Assessment(scenarios, flow.level, control, with_gradient=True)
    if isinstance(finer := with_a_finer_round(job, assessment.at_first_sight()), Job):
        return finer

    examined = assessment.verified()
    status = best_so_far(case, outcome.runs, finished=True).status
    summary = replace(examined.summary, status=status, runs=outcome.runs)
    job.warn(*examined.warnings)
    if flow.failure:
        job.warn(f"inertia may matter at these speeds, but is left out: {flow.failure}")
    if lacked_inertia:
        job.warn(
            "the result has inertia, which the search left out. To search with it, give "
            "physics.flow: navier-stokes."
        )
    if case.search.plan != "none":
        summary = replace(
            summary, plan=asdict(outcome_of(job, scenarios, summary, finer, flow.level))
        )
    elif summary.verified:
        job.warn(flattery_warning(case, flow.level, summary.on_mesh["cost"], summary.verified))
    summary = replace(summary, sensitivity=sensitivity(assessment, flow.level, control))
    examined = replace(examined, summary=summary)
    return replace(examined, summary=check_inertia(job, assessment, examined, flow.with_inertia))


def _stopped(job: Job, runs: Sequence[Run]) -> Summary:
    """No time may be left to compute more."""
    summary = publish(job, best_so_far(job.case, runs, finished=False), None)
    folder = shlex.quote(str(job.path))
    is_probing = job.case.open_keys and not (runs or job.case.search.over)
    where = "during the probes" if is_probing else "at a checkpoint"
    job.say(f"Stopped {where}. To go on, run with: --restart {folder}")
    return summary


def _no_start_has_a_cost(job: Job, scenarios: Scenarios, outcome: Outcome) -> SharedInputError:
    first, start = job.case.levels[0], outcome.runs[0].origin
    why = why_no_cost(scenarios.cost(first), start, job.comm, scenarios.most_ranks(first))
    return SharedInputError(f"{start_key(job.case)}: no start has a cost. The first {why}")
