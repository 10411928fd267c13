"""Puts verified values in the place of the mesh's. All of it is collective."""

from dataclasses import replace
from typing import Any

from stokesmix.common import Array, NoCost
from stokesmix.parallel import from_root
from stokesmix.verification.finer_solve import LEAST_ERROR, SAFETY
from stokesmix.verification.verify import Verification, verify, verify_undriven, with_walks
from stokesmix.workflow.ending.examination import Examined
from stokesmix.workflow.solving.discrete_problems import DiscreteProblems

_UNDRIVEN = "measure", "mixing_index", "measure_error", "mixing_index_error"


def first_opinion(problems: DiscreteProblems, examined: Examined) -> Verification | str | None:
    """Enough to tell if the mesh was fine enough. None if it is turned off, or else why not."""
    if not examined.discrete.level.verification_points:
        return None
    on_mesh = {**examined.summary.on_mesh, "g_norm": examined.summary.g_norm}
    try:
        return verify(problems, examined.discrete, examined.coefficients, on_mesh, examined.unmixed)
    except NoCost as failure:
        return f"the result is not verified: in a finer solve this control {failure.explained}"


def verified(
    problems: DiscreteProblems, examined: Examined, first: Verification | str | None
) -> Examined:
    """With all that can be verified, and with the warnings that follow from it."""
    if not isinstance(first, Verification):
        return _compared(replace(examined, warnings=(*examined.warnings, *filter(None, [first]))))
    found = with_walks(problems, first, examined.coefficients)
    examined = replace(examined, summary=replace(examined.summary, verified=found.figures))
    if scene := examined.scene:
        scene.verified_dye, scene.lyapunov_exponents = found.final_scalar, found.lyapunov_exponents
    return (
        _compared(_of_a_channel(problems, examined, found)) if found.discrete.openings else examined
    )


def _of_a_channel(problems: DiscreteProblems, examined: Examined, found: Verification) -> Examined:
    summary, finer, control = examined.summary, found.discrete, examined.coefficients
    drop = _pressure_drop(problems, found, control, summary.pressure_drop)
    length = found.mixing_length and found.mixing_length * finer.problem.units.metres
    figures = found.figures | drop
    summary = replace(
        summary, verified=figures, pressure_drop=drop.get("pressure_drop"), mixing_length=length
    )
    if not summary.undriven:
        return replace(examined, summary=summary)
    try:
        if control.any():
            problems.say("Verifying the undriven channel")
            found = verify_undriven(problems, examined.discrete, finer)
            rest = found.discrete.problem.design.rest
            drop = _pressure_drop(problems, found, rest, summary.undriven["pressure_drop"])
    except NoCost as failure:
        why = f"the undriven channel is not verified: in a finer solve it {failure.explained}"
        return replace(examined, summary=summary, warnings=(*examined.warnings, why))
    undriven = {name: found.figures[name] for name in _UNDRIVEN} | {"pressure_drop": None}
    return replace(examined, summary=replace(summary, undriven=undriven | drop))


def _pressure_drop(
    problems: DiscreteProblems, found: Verification, control: Array, on_mesh: float | None
) -> dict[str, Any]:
    """With its error, if there is one."""
    if (finer := from_root(problems.comm, lambda: found.discrete.pressure_drop(control))) is None:
        return {}
    drop = finer + found.deeper_drop
    change = None if on_mesh is None else abs(finer - on_mesh) + abs(found.deeper_drop)
    error = None if change is None else max(SAFETY * change, LEAST_ERROR * abs(drop))
    return {"pressure_drop": drop, "pressure_drop_error": error}


def _compared(examined: Examined) -> Examined:
    """With a warning if the control does harm beyond doubt."""
    summary, undriven = examined.summary, examined.summary.undriven
    if not (undriven and examined.unmixed):
        return examined
    doubt = (summary.verified or {}).get("measure_error", 0) + (undriven.get("measure_error") or 0)
    if summary.best["measure"] - doubt <= (undriven["measure"] or 0):
        return examined
    harm = "this control mixes less than the undriven channel does."
    return replace(examined, warnings=(*examined.warnings, harm))
