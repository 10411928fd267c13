"""Ends the runs that cannot win, for methods that take thousands of iterations.

Runs are compared at equal iterations: each waits at a review until all have reached it or ended.
So the verdict depends on neither the ranks nor the clock, nor on where a job was interrupted.
"""

from collections.abc import Sequence
from math import ceil, inf

from stokesmix.problem.design import Design
from stokesmix.problem.plan import Round
from stokesmix.search.ledger import best_distinct
from stokesmix.search.records import LAP, Run


def next_review(runs: Sequence[Run], round_: Round, abandon_after: int, after: float) -> float:
    """The first iteration past `after` at which the runs are compared, and that none has passed."""
    if not abandon_after or len(runs) <= round_.keep:
        return inf
    earliest = max(abandon_after, after + 1, *(run.iterations for run in runs))
    return LAP * ceil(earliest / LAP)


def abandoned(runs: Sequence[Run], round_: Round, design: Design) -> list[Run]:
    """Those that wait at a review and are too far behind the runs that would go on now."""
    leaders = best_distinct(runs, round_.keep, design)
    bar = leaders[-1].cost if len(leaders) == round_.keep else inf
    return [run.with_status("abandoned") for run in runs if _best_hope(run, round_) > bar]


def _best_hope(run: Run, round_: Round) -> float:
    """Its cost if it kept the pace of its last lap for as many iterations again as it has had."""
    if run.finished or run.latest is None or len(run.latest.lap_costs) < 2:
        return -inf
    # A kill may have come between the last iterate of a run and its status.
    if run.latest.residual <= round_.tolerance or run.iterations >= round_.max_iterations:
        return -inf
    before, now = run.latest.lap_costs
    return now - (before - now) * run.iterations / LAP
