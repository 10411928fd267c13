"""Checks a result against the cost with no numerical diffusion, and says if they disagree."""

import math

from app.common import Array
from app.objective.problem import Problem
from app.objective.raster import Canvas
from app.objective.verification import Verified, Verifier
from app.results.summary import AGREEMENT, Summary
from app.workflow.job import Job

_MOST_PIXELS = 1200


def verify(
    job: Job, problem: Problem, coefficients: Array, summary: Summary
) -> tuple[Verified, Array | None]:
    """Collective on all the job's ranks. Rank 0 also gets a picture of the final scalar."""
    verifier = Verifier(problem, coefficients, job.comm)
    verified = verifier.cost(summary.g_norm or 0.0)
    if warning := _disagreement(problem, summary.cost or 0.0, verified):
        job.warn(warning)
    pixels = min(_MOST_PIXELS, round(0.85 * math.sqrt(problem.case.numerics.verification_points)))
    return verified, verifier.image(Canvas.around(problem.triangulation.wall_curves(), pixels))


def _disagreement(problem: Problem, cost: float, verified: Verified) -> str | None:
    gap, round_ = cost - verified.cost, problem.round
    if abs(gap) <= AGREEMENT * verified.cost or verified.cost == 0:
        return None
    found = (
        f"the cost at h = {round_.mesh_size:g} and degree {round_.degree} is "
        f"{100 * abs(gap) / verified.cost:.1f} % {'below' if gap < 0 else 'above'} the verified "
        f"cost of {verified.cost:.4e}"
    )
    if abs(gap) <= verified.cost_error:
        return f"{found}, which is itself less certain. Raise numerics.verification_points."
    finer = f"end numerics.mesh_sizes with {round_.mesh_size / 2:g}"
    fix = f"Raise numerics.degree to {round_.degree + 1}, or {finer}"
    return f"{found}. {fix if round_.degree < 4 else finer.capitalize()}."
