"""`evaluate`: what a given control does, from the last mesh."""

import numpy as np

from stokesmix.results.storage.summary import Summary
from stokesmix.workflow.ending.examination import examine
from stokesmix.workflow.ending.inertia_check import check_inertia
from stokesmix.workflow.ending.publishing import publish
from stokesmix.workflow.ending.second_opinion import first_opinion, verified
from stokesmix.workflow.job import Job
from stokesmix.workflow.solving.discrete_problems import DiscreteProblems
from stokesmix.workflow.solving.right_flow import right_flow


def evaluate(job: Job, *, with_gradient: bool) -> Summary:
    last, control = job.case.levels[-1], np.asarray(job.case.control.array())
    problems = DiscreteProblems(job, [last])
    flow = right_flow(last, control, problems.prepare, job.comm)
    with_gradient = with_gradient and bool(control.size)
    examined = examine(problems, flow.or_refused(), control, with_gradient=with_gradient)
    examined = verified(problems, examined, first_opinion(problems, examined))
    job.warn(*examined.warnings)
    summary = check_inertia(job, problems, examined, flow.with_inertia)
    return publish(job, summary, examined.pictures)
