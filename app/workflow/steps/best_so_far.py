"""What the runs of a search amount to, with no further computing. Imports no Firedrake."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from stokesmix.case import Case
from stokesmix.results.storage.summary import Status, Summary
from stokesmix.search.ledger import best_run, leading_run
from stokesmix.search.records import Run
from stokesmix.workflow.steps.summing_up import blank_summary, summary_of


def best_so_far(case: Case, runs: Sequence[Run], *, finished: bool) -> Summary:
    best = best_run(runs) if finished else leading_run(runs)
    if best is None or best.latest is None:
        return replace(blank_summary(case, "stalled" if finished else "stopped"), runs=runs)
    # A finer mesh may have refused the control, for the time steps that it needs there.
    status = cast(Status, best.status) if best.round == len(case.rounds) - 1 else "stalled"
    iterate, round_ = best.latest, case.rounds[best.round]
    # The run may have had another weight than the case.
    surplus = (round_.weight_factor - 1) * case.control.weight
    cost = iterate.cost - surplus * iterate.measures["g_norm"] ** 2 / 2
    gradient = iterate.gradient - surplus * iterate.coefficients
    summary = summary_of(case, round_, cost, iterate.measures, iterate.coefficients, gradient)
    return replace(summary, status=status if finished else "stopped", runs=runs)
