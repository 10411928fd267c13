"""`evaluate`: what a given control does, from the last mesh."""

from dataclasses import replace

import numpy as np

from stokesmix.results.storage.summary import Summary
from stokesmix.workflow.ending.assessment import Assessment
from stokesmix.workflow.ending.inertia_check import check_inertia
from stokesmix.workflow.ending.publishing import publish
from stokesmix.workflow.ending.sensitivity import sensitivity
from stokesmix.workflow.job import Job
from stokesmix.workflow.solving.scenarios import Scenarios


def evaluate(job: Job, *, with_gradient: bool, with_sensitivity: bool = False) -> Summary:
    last, control = job.case.levels[-1], np.asarray(job.case.control.array())
    scenarios = Scenarios(job, [last])
    flow = scenarios.right_flow(last, control)
    with_gradient = with_gradient and bool(control.size)
    assessment = Assessment(scenarios, flow.or_refused(), control, with_gradient=with_gradient)
    examined = assessment.verified()
    job.warn(*examined.warnings)
    summary = check_inertia(job, assessment, examined, flow.with_inertia)
    if with_sensitivity:
        summary = replace(summary, sensitivity=sensitivity(assessment, flow.level, control))
    return publish(job, summary, examined.scene)
