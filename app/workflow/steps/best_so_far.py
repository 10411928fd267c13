"""What the runs of a search amount to, with no further computing. Imports no Firedrake."""

from collections.abc import Sequence
from typing import cast

from app.case import Case
from app.results.storage.summary import Status, Summary
from app.search.ledger import best_run
from app.search.records import Run


def best_so_far(case: Case, runs: Sequence[Run], *, finished: bool) -> Summary:
    sizes, best = case.numerics.mesh_sizes, best_run(runs)
    if best is None or best.latest is None:
        return Summary(status="stalled" if finished else "stopped", runs=runs, mesh_sizes=sizes)
    # A finer mesh may have refused the control, for the time steps that it needs there.
    status = cast(Status, best.status) if best.round == len(sizes) - 1 else "stalled"
    iterate, table = best.latest, case.control.table
    # The run may have had another weight than the case.
    surplus = (case.rounds[best.round].weight_factor - 1) * case.control.weight
    return Summary(
        status=status if finished else "stopped",
        cost=iterate.cost - surplus * iterate.measures["g_norm"] ** 2 / 2,
        mix_norm=iterate.measures["mix_norm"],
        g_norm=iterate.measures["g_norm"],
        mesh_size=sizes[best.round],
        coefficients=table(iterate.coefficients),
        gradient=table(iterate.gradient - surplus * iterate.coefficients),
        runs=runs,
        mesh_sizes=sizes,
    )
