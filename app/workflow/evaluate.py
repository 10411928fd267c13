"""`evaluate`: the cost of a given control on the last mesh."""

import numpy as np

from app.results.storage.summary import Summary
from app.workflow.job import Job
from app.workflow.steps.final_result import examine, publish
from app.workflow.steps.inertia_check import check_inertia
from app.workflow.steps.prepare_rounds import Problems


def evaluate(job: Job, *, with_gradient: bool) -> Summary:
    last = job.case.rounds[-1]
    coefficients = np.asarray(job.case.control.array())
    problems = Problems(job, [last])
    summary, pictures = examine(job, problems, last, coefficients, with_gradient=with_gradient)
    summary = check_inertia(job, problems, last, summary)
    publish(job, summary, pictures)
    return summary
