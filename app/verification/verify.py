"""Computes the cost of a result a second way, and says if the two disagree.

Without diffusion that is by tracing paths, which adds no numerical diffusion. With it, it is by a
finer discretisation.
"""

import math
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

from mpi4py import MPI

from app.case import Round
from app.common import Array
from app.flow.stored_times import intervals_of
from app.inputs import limits
from app.objective.cost import TooManySteps
from app.objective.problem import Problem
from app.parallel import in_group
from app.results.sampling.raster import Canvas, Raster
from app.results.storage.summary import AGREEMENT, FINER, TRACED, Summary
from app.verification.traced_cost import Verifier
from app.workflow.job import Job
from app.workflow.steps.prepare_rounds import Problems

_MOST_PIXELS = 1200
_SETTLED = 1e-3


@dataclass(frozen=True, eq=False)
class Verification:
    """Only rank 0 has the pictures."""

    figures: dict[str, Any] | None
    """As in summary.json."""
    final_scalar: Array | None
    lyapunov_exponents: Array | None


def verify(
    job: Job, problems: Problems, problem: Problem, coefficients: Array, summary: Summary
) -> Verification:
    """Collective on all the job's ranks."""
    verifier = Verifier(problem, coefficients, job.comm)
    pixels = min(_MOST_PIXELS, round(0.85 * math.sqrt(job.case.numerics.verification_points)))
    canvas = Canvas.around(problem.triangulation.wall_curves(), pixels)
    flow_map = verifier.flow_map(canvas)
    if job.case.physics.diffusivity:
        figures, image = _more_finely(job, problems, problem.round, coefficients, summary, canvas)
    else:
        figures = asdict(verifier.cost(summary.g_norm or 0.0)) | {"method": TRACED}
        image = flow_map.carried(problem.initial_scalar) if flow_map else None
    if figures is None:
        job.warn("the result is not verified: a finer solve would pass the limit on time steps.")
    elif warning := _disagreement(problem.round, summary.cost or 0.0, figures):
        job.warn(warning)
    exponents = flow_map.lyapunov_exponents() if flow_map else None
    return Verification(figures, image, exponents)


def _more_finely(
    job: Job,
    problems: Problems,
    round_: Round,
    coefficients: Array,
    summary: Summary,
    canvas: Canvas,
) -> tuple[dict[str, Any] | None, Array | None]:
    """Raises the degree until the cost settles, with the flow stored twice as often.

    The errors are the last changes. Those are the errors of the coarser values, and so overstate.
    """
    interval = job.case.physics.final_time / intervals_of(job.case, round_) / 2
    round_ = replace(round_, storage_interval=interval, precision="double")
    higher = [replace(round_, degree=round_.degree + step) for step in (1, 2)]
    higher = [each for each in higher if each.degree <= limits.MAX_DEGREE]
    before, figures, image = vars(summary), None, None
    for finer in higher or [problems.refined(round_)]:
        job.say(f"Verifying at h = {finer.mesh_size:g} and degree {finer.degree}")
        task = partial(_solve, problems.prepare(finer), coefficients, canvas)
        member = job.comm.rank < problems.most_ranks(finer, with_gradient=False)
        values, picture = in_group(job.comm, 0 if member else None, task) or (None, None)
        if not (values := job.comm.bcast(values)):
            break
        errors = {f"{name}_error": abs(value - before[name]) for name, value in values.items()}
        how = {"method": FINER, "mesh_size": finer.mesh_size, "degree": finer.degree}
        before, figures, image = values, values | errors | how, picture
        if errors["mix_norm_error"] <= _SETTLED * values["mix_norm"]:
            break
    return figures, image


def _solve(
    problem: Problem, coefficients: Array, canvas: Canvas, group: MPI.Intracomm
) -> tuple[dict[str, float] | None, Array | None]:
    cost = problem.cost_on(group)
    try:
        evaluation = cost.evaluate(coefficients)
    except TooManySteps:
        return None, None
    final = evaluation.trajectory.values()
    images = Raster(cost.transport.space, canvas).images([final])
    values = {"cost": evaluation.cost, cost.measure.name: evaluation.measure}
    return values, None if images is None else images[0]


def _disagreement(round_: Round, cost: float, verified: dict[str, Any]) -> str | None:
    gap = cost - verified["cost"]
    if abs(gap) <= AGREEMENT * verified["cost"] or verified["cost"] == 0:
        return None
    found = (
        f"the cost at h = {round_.mesh_size:g} and degree {round_.degree} is "
        f"{100 * abs(gap) / verified['cost']:.1f} % {'below' if gap < 0 else 'above'} the verified "
        f"cost of {verified['cost']:.4e}"
    )
    if verified["method"] == TRACED and abs(gap) <= verified["cost_error"]:
        return f"{found}, which is itself less certain. Raise numerics.verification_points."
    finer = f"end numerics.mesh_sizes with {round_.mesh_size / 2:g}"
    if round_.mesh_file and round_.mesh_file.size:
        finer = "end domain.mesh with a finer mesh"
    fix = f"Raise numerics.degree to {round_.degree + 1}, or {finer}"
    return f"{found}. {fix if round_.degree < limits.MAX_DEGREE else finer.capitalize()}."
