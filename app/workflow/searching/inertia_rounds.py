"""Gives inertia to the search of a case that names no flow, where it matters. Collective."""

from dataclasses import replace

from stokesmix.case.open_keys import chooses_the_rounds, with_flow
from stokesmix.domain.region import region_of
from stokesmix.flow.settling import stokes_name
from stokesmix.forecast.likely_control import strong_control
from stokesmix.forecast.scales import scales_of
from stokesmix.parallel import from_root
from stokesmix.plans.refinement import with_inertia_added
from stokesmix.workflow.job import Job
from stokesmix.workflow.searching.planning import written
from stokesmix.workflow.steps.kept_meshes import KeptMeshes
from stokesmix.workflow.steps.prepare_rounds import Problems
from stokesmix.workflow.steps.right_flow import is_left_open, right_flow


def with_its_flow(job: Job) -> Job:
    """By a control at the bounds. A job that has begun keeps the flow that it began with."""
    case, first = job.case, job.case.rounds[0]
    if job.runs or not is_left_open(case, first):
        return job
    control = from_root(
        job.comm, lambda: strong_control(case, scales_of(case, KeptMeshes(job.path)))
    )
    prepare = Problems(job, [first], solves_alone=True).prepare
    if not right_flow(case, first, control, prepare, job.comm, least_left=1).round.has_inertia:
        return job
    job.say("Inertia matters at these speeds, so the flow is navier-stokes")
    return replace(job, case=with_flow(case, "navier-stokes"), asked=job.asked or case)


def with_a_round_of_inertia(job: Job, problems: Problems) -> Job | None:
    """For a result that turns out to need it. None if the case fixes its rounds."""
    if not (job.asked and chooses_the_rounds(job.asked)):
        return None
    rounds = job.case.rounds
    names = [stokes_name(job.case, each, region_of(problems.mesh(each))) for each in rounds]
    job.say("Inertia matters to this control, so the plan adds a round with it")
    return written(replace(job, case=with_inertia_added(job.case, job.asked, names)))
