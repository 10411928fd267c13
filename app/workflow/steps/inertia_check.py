"""What a result found in Stokes flow is worth in a real fluid."""

from dataclasses import replace

import numpy as np
from mpi4py import MPI

from app.case import Round
from app.common import InputError, NoCost
from app.domain.region import region_of
from app.flow.settling import run_up_periods, stokes_name
from app.flow.stored_times import storage_of
from app.forecast.regime import STOKES_REYNOLDS
from app.parallel import on_first_ranks
from app.results.storage.summary import Summary
from app.workflow.job import Job
from app.workflow.steps.final_result import keep
from app.workflow.steps.prepare_rounds import Problems

_MOST_NEW_TIMES = 5_000  # at which the check stores a flow that the job took to be steady
_NO_MEMORY = "it does not fit the memory. Set numerics.inertia_check to false."

_Figures = dict[str, float]


def check_inertia(job: Job, problems: Problems, round_: Round, summary: Summary) -> Summary:
    """Adds `with_inertia`. The result is on disk before that work begins. Collective."""
    numerics, is_slow = job.case.numerics, (summary.reynolds or 0.0) < STOKES_REYNOLDS
    if is_slow or not (numerics.inertia_check and numerics.verification_points):
        return summary
    if round_.has_inertia:
        return replace(summary, with_inertia={"cost": summary.cost, "measure": summary.measure})
    keep(job, summary)
    found = _with_inertia(job, problems, round_, summary)
    if isinstance(found, str):
        job.warn(f"the result is not checked with inertia: {found}")
        return summary
    return replace(summary, with_inertia=found)


def _with_inertia(job: Job, problems: Problems, round_: Round, summary: Summary) -> _Figures | str:
    """Or why there are none."""
    case, region = job.case, region_of(problems.mesh(round_))
    inertial = replace(round_, flow="navier-stokes", weight_factor=1)
    times = storage_of(case, inertial, region).intervals
    times *= 1 + run_up_periods(case, inertial, region)
    if stokes_name(case, round_, region) == "steady" and times > _MOST_NEW_TIMES:
        return (
            f"its flow would be stored {times:,} times. Evaluate it with physics.flow: "
            "navier-stokes, or set numerics.inertia_check to false."
        )
    job.say("Checking the result with inertia")
    try:
        problem = problems.prepare(inertial)
    except MemoryError:
        if job.comm.size > 1:  # The others are waiting for this rank.
            raise
        return _NO_MEMORY
    coefficients = np.ravel(list((summary.coefficients or {}).values()))

    def on_group(group: MPI.Intracomm) -> _Figures | str:
        try:
            cost = problem.cost_on(group)
            evaluation = cost.evaluate(coefficients)
        except NoCost as failure:
            return f"this control {failure.explained}"
        except InputError as failure:
            return str(failure)
        except MemoryError:
            return _NO_MEMORY
        for warning in cost.flow.warnings(coefficients):
            job.warn(f"in the check with inertia, {warning}")
        return {"cost": evaluation.cost, "measure": evaluation.measure}

    ranks = problems.most_ranks(inertial, with_gradient=False)
    return job.comm.bcast(on_first_ranks(job.comm, ranks, on_group))
