"""Gives a job the keys of its plan, and further rounds until its cost is the verified one."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stokesmix.case import Case, Round
from stokesmix.case.dump import dump_plan
from stokesmix.case.open_keys import with_flow
from stokesmix.case.whole_case import beamed_starts
from stokesmix.common import InputError
from stokesmix.forecast.scales import Scales, scales_of
from stokesmix.parallel import from_root
from stokesmix.plans.evidence import Evidence
from stokesmix.plans.refinement import ACCURACY, doubt_about, gap_of, refined
from stokesmix.plans.table import planned
from stokesmix.results.storage.folder import PLAN, write_atomically
from stokesmix.results.storage.summary import PlanOutcome, Summary
from stokesmix.search.selection.agreement import independent_finds
from stokesmix.verification.verify import Verification
from stokesmix.workflow.ending.examination import examine
from stokesmix.workflow.ending.second_opinion import first_opinion
from stokesmix.workflow.job import Job
from stokesmix.workflow.searching.probes import probed
from stokesmix.workflow.searching.settings import blender_of, stages_of, starts_of
from stokesmix.workflow.steps.kept_meshes import KeptMeshes
from stokesmix.workflow.steps.prepare_rounds import Problems

_ENOUGH_FINDS = 3


def with_its_plan(job: Job, should_stop: Callable[[], bool]) -> Job | None:
    """A job that has begun keeps the keys that it began with. None if it was stopped."""
    if not job.case.open_keys:
        return written(job) if job.asked else job
    scales = from_root(job.comm, lambda: _scales(job, job.case))
    evidence = probed(job, scales, should_stop)
    if evidence is None:
        return None
    case = from_root(job.comm, lambda: planned(evidence))
    return written(replace(job, case=case, asked=job.asked or job.case))


def with_a_finer_round(job: Job, summary: Summary) -> Job | str | None:
    """None if none is called for. A text says why none can be added."""
    gap, asked = _gap(summary), job.asked or job.case
    if job.case.search.plan == "none" or gap is None:
        return None
    cost = summary.on_mesh["cost"]
    assert summary.coefficients and summary.verified and cost is not None
    control, verified = np.array(list(summary.coefficients.values())), summary.verified
    if abs(gap) <= ACCURACY:
        return from_root(job.comm, lambda: doubt_about(verified, job.case, _scales(job, asked)))

    def finer() -> Case | str:
        open_case = with_flow(asked, asked.physics.flow or job.case.rounds[-1].flow)
        case = refined(Evidence(open_case, _scales(job, asked), control, cost), job.case, verified)
        if isinstance(case, str):
            return case
        before, after = ((KeptMeshes(job.path)(r).cells, r.degree) for r in case.rounds[-2:])
        return case if after != before else "the script fixes its cells. Let it make smaller ones"

    case = from_root(job.comm, finer)
    if isinstance(case, str):
        return case
    job.say(f"The cost is {abs(gap):.1%} from the verified one, so the plan adds a finer round")
    return written(replace(job, case=case))


def outcome_of(
    job: Job, problems: Problems, summary: Summary, obstacle: str | None, last: Round
) -> PlanOutcome:
    """`obstacle` is why it adds no finer round after the `last`."""
    case, gap = job.case, _gap(summary)
    stages = stages_of(case, problems)
    finds = independent_finds(summary.runs, stages, blender_of(case), beamed_starts(case))
    is_close = gap is not None and abs(gap) <= ACCURACY
    if gap is not None and not is_close and not obstacle:
        obstacle = "a finer mesh hid that. Append one in a restart"
    is_resolved = None if gap is None or (is_close and obstacle) else is_close
    return PlanOutcome(
        name=case.search.plan,
        starts=case.search.starts,
        reached_best=finds,
        longer_may_gain=finds < _ENOUGH_FINDS,
        gap=gap,
        is_resolved=is_resolved,
        obstacle=obstacle,
        better_given_cost=None if is_resolved else _if_better(job, problems, summary, last),
    )


def _if_better(job: Job, problems: Problems, summary: Summary, last: Round) -> float | None:
    """The verified cost of the given coefficients. A mesh that flatters may rank them wrongly."""
    case, result = job.case, summary.verified
    if case.control.coefficients is None or result is None:
        return None
    try:
        given = first_opinion(
            problems, examine(problems, last, starts_of(case)[0], with_gradient=False)
        )
    except InputError:  # They have no cost on this mesh.
        return None
    cost = given.figures["cost"] if isinstance(given, Verification) else math.inf
    return cost if cost < result["cost"] else None


def _gap(summary: Summary) -> float | None:
    return gap_of(summary.on_mesh["cost"] or 0.0, summary.verified) if summary.verified else None


def _scales(job: Job, case: Case) -> Scales:
    return scales_of(case, KeptMeshes(job.path))


def written(job: Job) -> Job:
    if job.folder and job.asked:
        heading = f"# The keys that search.plan: {job.case.search.plan} stood for in this job.\n"
        write_atomically(job.path / PLAN, (heading + dump_plan(job.asked, job.case)).encode())
    return job
