"""`evaluate`: the cost of a given control on the last mesh."""

import numpy as np

from app.commands.conclusion import examine, publish
from app.commands.failure import Exit
from app.commands.job import Job
from app.commands.problems import Problems


def evaluate(job: Job, *, with_gradient: bool) -> Exit:
    last = job.case.rounds[-1]
    coefficients = np.asarray(job.case.control.array())
    problems = Problems(job, [last])
    publish(job, *examine(job, problems, last, coefficients, with_gradient=with_gradient))
    return Exit.FINISHED
