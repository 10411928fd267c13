"""Computes the cost of a result a second way, and says if the two disagree.

Without diffusion that is by tracing paths, which adds no numerical diffusion. With it, it is by a
finer discretisation.
"""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

from app.case.units.display import shown_length
from app.common import Array, NoCost
from app.inputs import limits
from app.objective.problem import Problem
from app.results.sampling.raster import Canvas
from app.results.storage.summary import AGREEMENT, TRACED, Summary
from app.verification.finer_solve import Solver, solve_more_finely
from app.verification.traced_cost import Verifier

_MOST_PIXELS = 1200
_MUCH = 0.05  # of the mixing index
_LEAST_INDEX = 1e-3


@dataclass(frozen=True, eq=False)
class Verification:
    """Only rank 0 has the pictures."""

    figures: dict[str, Any] | None
    """As in summary.json."""
    warnings: list[str]
    final_scalar: Array | None = None
    lyapunov_exponents: Array | None = None


def verify(
    solver: Solver, problem: Problem, coefficients: Array, summary: Summary, unmixed: float
) -> Verification:
    """Collective on all the solver's ranks. `unmixed` is the measure of the initial scalar."""
    pixels = min(_MOST_PIXELS, round(0.85 * math.sqrt(problem.case.numerics.verification_points)))
    canvas = Canvas.around(problem.triangulation.wall_curves(), pixels)
    method = _in_a_channel if problem.openings else _in_a_chamber
    found = method(solver, problem, coefficients, summary, unmixed, canvas)
    if found.figures and (warning := _disagreement(problem, summary.cost or 0.0, found.figures)):
        return replace(found, warnings=[*found.warnings, warning])
    return found


def _in_a_chamber(
    solver: Solver,
    problem: Problem,
    coefficients: Array,
    summary: Summary,
    unmixed: float,
    canvas: Canvas,
) -> Verification:
    verifier = Verifier(problem, coefficients, solver.comm)
    if problem.case.physics.diffusivity:
        flow_map = verifier.flow_map(canvas)
        found = _more_finely(solver, problem, coefficients, summary, canvas)
    else:
        verified, flow_map = verifier.cost_and_flow_map(summary.g_norm or 0.0, unmixed, canvas)
        figures = asdict(verified) | {"method": TRACED}
        image = flow_map.carried(problem.initial_scalar) if flow_map else None
        found = Verification(figures, [], image)
    return replace(found, lyapunov_exponents=flow_map.lyapunov_exponents() if flow_map else None)


def _in_a_channel(
    solver: Solver,
    problem: Problem,
    coefficients: Array,
    summary: Summary,
    unmixed: float,
    canvas: Canvas,
) -> Verification:
    """It traces nothing, since paths that are followed back leave the channel."""
    found = _more_finely(solver, problem, coefficients, summary, canvas)
    blurred = _by_the_mesh(summary, found.figures) if found.figures else None
    return replace(found, warnings=[blurred]) if blurred else found


def _more_finely(
    solver: Solver, problem: Problem, coefficients: Array, summary: Summary, canvas: Canvas
) -> Verification:
    try:
        figures, image = solve_more_finely(solver, problem, coefficients, vars(summary), canvas)
    except NoCost as failure:
        why = f"the result is not verified: in a finer solve this control {failure.explained}"
        return Verification(None, [why])
    return Verification(figures, [], image)


def _by_the_mesh(summary: Summary, verified: dict[str, Any]) -> str | None:
    on_mesh, truly = summary.mixing_index or 0.0, verified["mixing_index"]
    if not on_mesh - truly > max(_MUCH * on_mesh, _LEAST_INDEX):
        return None
    return (
        f"the mesh's own diffusion does {100 * (1 - truly / on_mesh):.0f} % or more of the mixing: "
        f"the index is {on_mesh:.3g} on it, and {truly:.3g} verified. Search on a finer mesh."
    )


def _disagreement(problem: Problem, cost: float, verified: dict[str, Any]) -> str | None:
    round_, gap = problem.round, cost - verified["cost"]
    if abs(gap) <= AGREEMENT * verified["cost"] or verified["cost"] == 0:
        return None
    size = shown_length(problem.case, round_.mesh_size)
    found = (
        f"the cost at h = {size} and degree {round_.degree} is "
        f"{100 * abs(gap) / verified['cost']:.1f} % {'below' if gap < 0 else 'above'} the verified "
        f"cost of {verified['cost']:.4e}"
    )
    if verified["method"] == TRACED and abs(gap) <= verified["cost_error"]:
        return f"{found}, which is itself less certain. Raise numerics.verification_points."
    if verified["method"] != TRACED and verified["cost_error"] > AGREEMENT * verified["cost"]:
        found += ", which has not settled either and may be further off than its error says"
    finer = f"end numerics.mesh_sizes with {round_.mesh_size / 2:g}"
    if round_.mesh_file and round_.mesh_file.size:
        finer = "end domain.mesh with a finer mesh"
    fix = f"Raise numerics.degree to {round_.degree + 1}, or {finer}"
    return f"{found}. {fix if round_.degree < limits.MAX_DEGREE else finer.capitalize()}."
