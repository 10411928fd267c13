"""From the figures of one control to its summary. Imports no Firedrake."""

import math
from collections.abc import Mapping
from dataclasses import replace

from stokesmix.case import Case, Round
from stokesmix.case.units.display import own_units
from stokesmix.case.units.working import in_metres
from stokesmix.case.whole_case import unbounded_modes
from stokesmix.common import Array
from stokesmix.results.storage.summary import Status, Summary


def blank_summary(case: Case, status: Status) -> Summary:
    sizes = tuple(in_metres(case, size) for size in case.numerics.mesh_sizes)
    return Summary(
        status=status, units=own_units(case), index_of=case.objective.measure, mesh_sizes=sizes
    )


def reported(case: Case, measures: Mapping[str, float]) -> dict[str, float]:
    """With units, the g-norm has no meaning unless every mode has a bound."""
    return {**measures, **({"g_norm": math.nan} if unbounded_modes(case) else {})}


def summary_of(
    case: Case,
    round_: Round,
    cost: float,
    measures: Mapping[str, float],
    coefficients: Array,
    gradient: Array | None,
) -> Summary:
    """The iterates of 0.1.0 have the mix-norm alone."""
    measures = reported(case, measures)
    return replace(
        blank_summary(case, "evaluated"),
        on_mesh={
            "cost": cost,
            "measure": measures.get("measure", measures["mix_norm"]),
            "mixing_index": measures.get("mixing_index"),
            "mix_norm": measures["mix_norm"],
        },
        g_norm=None if math.isnan(measures["g_norm"]) else measures["g_norm"],
        mesh_size=in_metres(case, round_.mesh_size),
        coefficients=case.control.table(coefficients),
        gradient=None if gradient is None else case.control.table(gradient),
    )
