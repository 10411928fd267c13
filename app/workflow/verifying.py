"""Computes the cost of a result a second way, and says if the two disagree.

Without diffusion that is by tracing paths, which adds no numerical diffusion. With it, it is by a
finer discretisation.
"""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

from mpi4py import MPI

from app.case import Round, limits
from app.common import Array
from app.objective.cost import TooManySteps
from app.objective.problem import Problem
from app.objective.raster import Canvas, Raster
from app.objective.sizing import intervals_of
from app.objective.verification import Verifier
from app.parallel import in_group
from app.results.summary import AGREEMENT, FINER, TRACED, Summary
from app.workflow.job import Job
from app.workflow.problems import Problems

_MOST_PIXELS = 1200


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
    """Two degrees higher, or else with half the mesh size, and with the flow stored twice as often.

    The errors are the changes from `summary`. They are those of the coarser values, and so
    overstate those of the finer ones.
    """
    interval = job.case.physics.final_time / intervals_of(job.case, round_) / 2
    higher = replace(round_, degree=round_.degree + 2)
    finer = higher if higher.degree <= limits.MAX_DEGREE else problems.refined(round_)
    finer = replace(finer, storage_interval=interval, precision="double")
    job.say(f"Verifying at h = {finer.mesh_size:g} and degree {finer.degree}")
    problem = problems.prepare(finer)

    def solve(group: MPI.Intracomm) -> tuple[dict[str, Any] | None, Array | None]:
        cost = problem.cost_on(group)
        try:
            evaluation = cost.evaluate(coefficients)
        except TooManySteps:
            return None, None
        figures = {
            "cost": evaluation.cost,
            "mix_norm": evaluation.mix_norm,
            "cost_error": abs(evaluation.cost - (summary.cost or 0)),
            "mix_norm_error": abs(evaluation.mix_norm - (summary.mix_norm or 0)),
            "method": FINER,
            "mesh_size": finer.mesh_size,
            "degree": finer.degree,
        }
        final = cost.transport.values(evaluation.trajectory)
        images = Raster(cost.transport.space, canvas).images([final])
        return figures, None if images is None else images[0]

    member = job.comm.rank < problems.most_ranks(finer, with_gradient=False)
    figures, image = in_group(job.comm, 0 if member else None, solve) or (None, None)
    return job.comm.bcast(figures), image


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
