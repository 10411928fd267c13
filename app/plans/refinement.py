"""The finer round that a plan adds when its cost is not yet the verified one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from stokesmix.case import Case, Round
from stokesmix.case.open_keys import chooses_the_rounds, keys_to_choose, settled, value_of
from stokesmix.case.round_keys import FLOW_KEY, PER_MESH_KEYS, PLANNED_KEYS, SIZES_KEY
from stokesmix.case.sections import Flow
from stokesmix.forecast.case_warnings import coarse_drive_remedy, coarse_flow_remedy
from stokesmix.forecast.scales import Scales
from stokesmix.plans.evidence import Evidence
from stokesmix.plans.ladder import as_last, ladder
from stokesmix.plans.shares import finalists
from stokesmix.plans.table import with_rounds
from stokesmix.plans.work import allowance_of, iteration_work

ACCURACY = 0.01
"""Of the cost on the last mesh, against the verified one."""
_SHARE = 0.05  # of the plan's work, for the iterations of an added round
_FEWEST_ITERATIONS, _MOST_ITERATIONS = 2, 30  # One alone would hardly move the control.
_ORDER, _BY_DEGREE = 3, 0.4
_AIM = 0.7 * ACCURACY  # A round that falls short costs another, and its verification.
_DEAREST = 0.15  # of the allowance's dearest iteration
# With a gap this large the search has fitted the mesh's own diffusion, and is largely to do again.
_FAR_OUT, _SHARE_IF_FAR_OUT = 0.1, 1.0
_ITERATIONS_WITH_INERTIA = 10


def gap_of(cost: float, verified: Mapping[str, Any]) -> float:
    return cost / verified["cost"] - 1 if verified["cost"] else 0.0


def doubt_about(verified: Mapping[str, Any], case: Case, scales: Scales) -> str | None:
    """Why it cannot vouch for any cost to 1 %."""
    if remedy := coarse_flow_remedy(case, scales.region):
        return f"both share the flow of a coarse mesh. {remedy}"
    if remedy := coarse_drive_remedy(case, scales):
        return f"both share a mesh that resolves a mode poorly. {remedy}"
    if verified["cost_error"] <= ACCURACY * verified["cost"] or case.physics.diffusivity:
        return None
    return "the verified cost is itself less certain. Raise numerics.verification_points"


def refined(evidence: Evidence, searched: Case, verified: Mapping[str, Any]) -> Case | str:
    """`searched` with one more round, or why there is none. `evidence` is of its result."""
    case, last, allowance = evidence.case, searched.rounds[-1], allowance_of(evidence.case)
    if (
        verified["cost_error"] > abs(evidence.cost - verified["cost"])
        and not case.physics.diffusivity
    ):
        return "the verified cost is itself less certain. Raise numerics.verification_points"
    if not chooses_the_rounds(case):
        return "the case fixes its rounds. Add a finer one, or leave them to the plan"
    finer = [level for level in ladder(evidence) if _is_finer(level, last)]
    if not finer:
        return "the plan has no finer mesh or degree. Append a finer mesh in a restart"
    # The first on which the gap should close, as far as a plan's work reaches.
    gap = abs(gap_of(evidence.cost, verified))
    closing = (n for n, each in enumerate(finer) if gap * _gain(last, each) <= _AIM)
    levels = [as_last(evidence, each) for each in finer[: next(closing, len(finer)) + 1]]
    share, dearest = (_SHARE_IF_FAR_OUT, 1.0) if gap > _FAR_OUT else (_SHARE, _DEAREST)
    # Short of that, only a search that is far out gains enough from a level in between.
    for level in reversed(levels if gap > _FAR_OUT else levels[-1:]):
        work = iteration_work(evidence, level)
        affordable = share * allowance.work / work
        if (
            work <= dearest * allowance.dearest_iteration
            and round(affordable) >= _FEWEST_ITERATIONS
        ):
            break
    else:
        longer = "use a longer plan, or " * (case.search.plan != "thorough")
        return f"a fine enough mesh would take too long. For one, {longer}append it in a restart"
    if ("search", "keep") in case.open_keys:
        last = replace(last, keep=finalists(affordable))
    iterations = max(_FEWEST_ITERATIONS, min(round(affordable / last.keep), _MOST_ITERATIONS))
    added = replace(
        last, mesh_size=level.mesh_size, degree=level.degree, max_iterations=iterations, blends=0
    )
    keys = {key: value_of(searched, key) for key in PLANNED_KEYS}
    return with_rounds(evidence, [*searched.rounds[:-1], last, added], keys)


def with_inertia_added(searched: Case, asked: Case, flows: Sequence[Flow]) -> Case:
    """With its last round once more, under Navier–Stokes. `flows` are those of its rounds."""
    last = searched.rounds[-1]
    iterations = max(last.max_iterations, _ITERATIONS_WITH_INERTIA)
    rounds = [replace(each, flow=flow) for each, flow in zip(searched.rounds, flows, strict=True)]
    rounds.append(replace(last, flow="navier-stokes", max_iterations=iterations, blends=0))
    fields = PER_MESH_KEYS | {SIZES_KEY: "mesh_size"}
    listed = {key for key in fields if isinstance(value_of(searched, key), tuple)}
    chosen = (listed | {("search", "max_iterations")}) & keys_to_choose(asked) | {FLOW_KEY}
    columns = {key: tuple(getattr(each, fields[key]) for each in rounds) for key in chosen}
    return settled(searched, columns)


def _gain(level: Round, finer: Round) -> float:
    """The share of the gap that is likely to remain."""
    return (finer.mesh_size / level.mesh_size) ** _ORDER * _BY_DEGREE ** (
        finer.degree - level.degree
    )


def _is_finer(level: Round, other: Round) -> bool:
    return (-level.mesh_size, level.degree) > (-other.mesh_size, other.degree)
