"""Gives inertia to the search of a case that names no flow, where it matters. Collective."""

from dataclasses import replace

from stokesmix.case.open_keys import open_plan_of, with_flow, with_plan
from stokesmix.common import Array
from stokesmix.domain.region import region_of
from stokesmix.flow.settling import stokes_name
from stokesmix.parallel import from_root
from stokesmix.planning.levels import ladder
from stokesmix.planning.refinement import with_inertia_added
from stokesmix.problem.discretisation import Discretisation
from stokesmix.workflow.job import Job
from stokesmix.workflow.searching.planning import written
from stokesmix.workflow.solving.discrete_problems import DiscreteProblems
from stokesmix.workflow.solving.kept_meshes import KeptMeshes, scales_in
from stokesmix.workflow.solving.scenarios import Scenarios


def with_its_flow(job: Job) -> Job:
    """By a control at the bounds, on the coarsest mesh. A job that has begun keeps its flow."""
    case = job.case
    if job.runs or case.levels[0].flow is not None:
        return job

    def trial() -> tuple[Discretisation, Array]:
        scales = scales_in(case, KeptMeshes(job.path))
        coarsest = ladder(open_plan_of(case), scales)[0] if case.open_keys else case.levels[0]
        return coarsest, scales.strong_control()

    first, control = from_root(job.comm, trial)
    choice = Scenarios(job, [first], solves_alone=True).right_flow(first, control, least_left=1)
    # A planar search may end at a control whose inertia can be had. One with a depth may not.
    if not (choice.or_refused() if job.problem.depth else choice.level).has_inertia:
        return job
    job.say("Inertia matters at these speeds, so the flow is navier-stokes")
    return replace(job, case=with_flow(case, "navier-stokes"), asked=job.asked or case)


def with_a_round_of_inertia(job: Job, problems: DiscreteProblems) -> Job | None:
    """For a result that turns out to need it. None if the case fixes its rounds."""
    if not (job.asked and open_plan_of(job.asked).chooses_rounds):
        return None
    names = [stokes_name(job.problem, e, region_of(problems.mesh(e))) for e in job.case.levels]
    job.say("Inertia matters to this control, so the plan adds a round with it")
    return written(replace(job, case=with_plan(job.asked, with_inertia_added(job.plan, names))))
