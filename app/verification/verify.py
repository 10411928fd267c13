"""Computes a result a second way, with an error that covers the dye's mesh and the flow's.

Without diffusion that is by tracing paths. With it, it is on a finer mesh, and then by random
walks if that leaves more in doubt than they would. What more points across a depth change is found
on the result's own mesh, and added.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from stokesmix.common import Array
from stokesmix.flow.finer_level import refines_the_flow
from stokesmix.objective.cost import mixing_index
from stokesmix.objective.discrete_problem import DiscreteProblem
from stokesmix.parallel import from_root
from stokesmix.sampling.cross_sections import MIXED
from stokesmix.sampling.guide import Guide
from stokesmix.sampling.raster import Canvas
from stokesmix.verification.deeper_solve import Deeper, solved_deeper
from stokesmix.verification.figures import FIGURES, FINER, TRACED, WALKED
from stokesmix.verification.finer_solve import Solver, at_least, changes, finer_problem, solved
from stokesmix.verification.traced_cost import Verifier
from stokesmix.verification.walked_measure import aim_of, is_guided, walked_measure

_MOST_PIXELS = 1200
_WORTH_WALKS = 1.24  # times the error that they reach. By default that is 0.003 in the index.


@dataclass(frozen=True, eq=False)
class Verification:
    """Only rank 0 has the pictures."""

    figures: dict[str, Any]
    """As `verified` in summary.json."""
    discrete: DiscreteProblem
    """Whose flow they are for."""
    unmixed: float
    flow_errors: Mapping[str, float] = field(default_factory=dict)
    """The part of their errors that is the flow's mesh's."""
    mixing_length: float | None = None
    deeper: Deeper | None = None
    deeper_drop: float = 0.0
    """What more points across the depth add to the pressure drop."""
    guide: Guide | None = None
    final_scalar: Array | None = None
    lyapunov_exponents: Array | None = None


def verify(
    solver: Solver,
    discrete: DiscreteProblem,
    coefficients: Array,
    on_mesh: Mapping[str, Any],
    unmixed: float,
) -> Verification:
    """Without walks. `on_mesh` has the g-norm too. Collective, and may raise `NoCost`."""
    problem = discrete.problem
    pixels = min(_MOST_PIXELS, round(0.85 * math.sqrt(discrete.level.verification_points)))
    canvas = Canvas.around(discrete.triangulation.wall_curves(), pixels)
    if not refines_the_flow(problem, discrete.level):
        return _traced(solver, discrete, coefficients, on_mesh, unmixed, canvas)

    solver.say(f"Verifying at h = {problem.units.shown(discrete.level.mesh_size / 2)}")
    finer = finer_problem(solver, discrete)
    in_finer_flow = solved(solver, discrete, coefficients, flow_of=finer).figures
    if not problem.diffusivity:
        found = _traced(solver, finer, coefficients, on_mesh, unmixed, canvas)
        return _with_flow_errors(found, changes(on_mesh, in_finer_flow))
    found = _more_finely(solver, finer, coefficients, on_mesh, in_finer_flow, canvas)
    if problem.depth:
        return _with_more_points(solver, found, discrete, coefficients, on_mesh)
    if discrete.openings:  # Paths that are followed back leave a channel.
        return found
    flow_map = Verifier(discrete, coefficients, solver.comm).flow_map(canvas)
    return replace(found, lyapunov_exponents=flow_map.lyapunov_exponents() if flow_map else None)


def verify_undriven(
    solver: Solver, discrete: DiscreteProblem, finer: DiscreteProblem
) -> Verification:
    """Of a channel, from its two problems. Collective, and may raise `NoCost`."""
    discrete = discrete.at_rest()
    discrete, rest = (
        discrete.covering(discrete.problem.design.rest, 0, solver.comm),
        discrete.problem.design.rest,
    )
    finer = replace(finer.at_rest(), buffers=discrete.halved_buffers(solver.comm))
    on_mesh, in_finer_flow = (solved(solver, discrete, rest, flow_of=f) for f in (None, finer))
    found = _more_finely(solver, finer, rest, on_mesh.figures, in_finer_flow.figures, None)
    if discrete.problem.depth:
        found = _with_more_points(solver, found, discrete, rest, on_mesh.figures)
    return with_walks(solver, found, rest)


def with_walks(solver: Solver, found: Verification, coefficients: Array) -> Verification:
    """With the measure of random walks, where they do better than the finer mesh. Collective."""
    figures, problem, unmixed = found.figures, found.discrete.problem, found.unmixed
    if figures["method"] != FINER or not unmixed:
        return found
    of_flow = found.flow_errors["measure_error"]
    aim = aim_of(found.discrete.level.verification_points) * unmixed
    if figures["measure_error"] <= max(_WORTH_WALKS * aim, aim + of_flow):
        return found
    if found.deeper:  # Walks hold the dye at any height, but go through the flow's layers.
        of_flow += found.deeper.flow_errors(solver, coefficients)["measure_error"]
        if figures["measure_error"] <= aim + of_flow:
            return found
    solver.say("Verifying by random walks")
    measure, error, walks = walked_measure(
        found.discrete,
        coefficients,
        figures["measure"],
        unmixed,
        solver.comm,
        figures["measure_error"] - of_flow,
        found.guide,
    )
    error += of_flow
    agrees = abs(measure - figures["measure"]) <= error + figures["measure_error"]
    if agrees and error >= figures["measure_error"]:
        return found
    walked = {
        "cost": figures["cost"] + (measure**2 - figures["measure"] ** 2) / 2,
        "measure": measure,
        "mixing_index": mixing_index(measure, unmixed),
        "cost_error": error * (measure + error / 2),
        "measure_error": error,
        "mixing_index_error": error / unmixed,
        "method": WALKED,
        "points": walks,
    }
    if problem.measure == "mix-norm":
        walked |= {"mix_norm": measure, "mix_norm_error": error}
    length = found.mixing_length if mixing_index(measure - error, unmixed) >= MIXED else None
    return replace(found, figures=figures | walked, mixing_length=length)


def _traced(
    solver: Solver,
    discrete: DiscreteProblem,
    coefficients: Array,
    on_mesh: Mapping[str, Any],
    unmixed: float,
    canvas: Canvas,
) -> Verification:
    verifier = Verifier(discrete, coefficients, solver.comm)
    verified, flow_map = verifier.cost_and_flow_map(on_mesh["g_norm"] or 0.0, unmixed, canvas)
    found = Verification(asdict(verified) | {"method": TRACED}, discrete, unmixed)
    if not flow_map:
        return found
    image, exponents = flow_map.carried(discrete.initial_scalar), flow_map.lyapunov_exponents()
    return replace(found, final_scalar=image, lyapunov_exponents=exponents)


def _more_finely(
    solver: Solver,
    finer: DiscreteProblem,
    coefficients: Array,
    on_mesh: Mapping[str, Any],
    in_finer_flow: Mapping[str, float],
    canvas: Canvas | None,
) -> Verification:
    """The flow's change and the dye's count apart, so that they cannot cancel."""
    fine = solved(solver, finer, coefficients, canvas, with_guide=is_guided(finer.problem))
    errors = at_least(changes(in_finer_flow, fine.figures), fine.figures)
    size = finer.problem.units.in_metres(finer.level.mesh_size)
    figures = (
        fine.figures | errors | {"method": FINER, "mesh_size": size, "degree": finer.level.degree}
    )
    found = Verification(
        figures,
        finer,
        fine.unmixed,
        {},
        fine.mixing_length,
        guide=fine.guide,
        final_scalar=fine.image,
    )
    return _with_flow_errors(found, changes(on_mesh, in_finer_flow))


def _with_more_points(
    solver: Solver,
    found: Verification,
    discrete: DiscreteProblem,
    coefficients: Array,
    on_mesh: Mapping[str, Any],
) -> Verification:
    """Their change is added to the figures, and counts in the errors."""
    deeper = solved_deeper(solver, discrete, coefficients, on_mesh)
    more = deeper.after
    moved = {name: found.figures[name] + more[name] - on_mesh[name] for name in FIGURES}
    moved["cost"] = (
        found.figures["cost"] + (moved["measure"] ** 2 - found.figures["measure"] ** 2) / 2
    )
    before, after = from_root(
        solver.comm,
        lambda: [each.pressure_drop(coefficients) or 0.0 for each in (discrete, deeper.discrete)],
    )
    errors = {name: found.figures[name] + each for name, each in changes(on_mesh, more).items()}
    figures = found.figures | moved | errors | {"depth_points": deeper.discrete.layers.count}
    return replace(found, figures=figures, deeper=deeper, deeper_drop=after - before)


def _with_flow_errors(found: Verification, errors: Mapping[str, float]) -> Verification:
    added = {name: found.figures[name] + error for name, error in errors.items()}
    return replace(found, figures=found.figures | added, flow_errors=errors)
