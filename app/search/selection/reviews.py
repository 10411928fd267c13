"""Ends the runs that cannot win.

Runs are compared at equal iterations: each waits at a review until all have reached it or ended.
So the verdict depends on neither the ranks nor the clock, nor on where a job was interrupted.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil, inf

from stokesmix.search.ledger import Stage
from stokesmix.search.records import LAP, SIFTING, Run
from stokesmix.search.selection.survivors import survivors
from stokesmix.search.selection.symmetries import Symmetries


def next_review(runs: Sequence[Run], stage: Stage, after: float) -> float:
    """The first iteration past `after` at which the runs are compared, and that none has passed."""
    if stage.has_drafts and after < SIFTING and all(run.iterations <= SIFTING for run in runs):
        return SIFTING
    if not stage.abandon_after or len(runs) <= stage.keep:
        return inf
    earliest = max(stage.abandon_after, after + 1, *(run.iterations for run in runs))
    return LAP * ceil(earliest / LAP)


def abandoned(runs: Sequence[Run], stage: Stage, symmetries: Symmetries) -> list[Run]:
    """Those that wait at a review and are too far behind the runs that would be relayed now."""
    leaders = {run.key[1:] for run in survivors(runs, stage.keep, symmetries, stage.sizes)}
    costs = [run.latest.cost for run in runs if run.latest and run.key[1:] in leaders]
    bar = max(costs) if len(costs) == stage.keep else inf
    return [replace(run, status="abandoned") for run in runs if _best_hope(run, stage) > bar]


def sifted_out(drafts: Sequence[Run], stage: Stage) -> list[Run]:
    """A blend that begins badly seldom ends well."""
    behind = sorted(drafts, key=lambda run: run.latest.cost if run.latest else inf)[stage.blends :]
    return [replace(run, status="abandoned") for run in behind if _is_unsettled(run, stage)]


def _is_unsettled(run: Run, stage: Stage) -> bool:
    """A kill may have come between the last iterate of a run and its status."""
    if run.finished or run.latest is None:
        return False
    return run.latest.residual > stage.tolerance and run.iterations < stage.max_iterations


def _best_hope(run: Run, stage: Stage) -> float:
    """Its cost if it kept the pace of its last lap for as many iterations again as it has had."""
    if run.latest is None or len(run.latest.lap_costs) < 2 or not _is_unsettled(run, stage):
        return -inf
    before, now = run.latest.lap_costs
    return now - (before - now) * run.iterations / LAP
