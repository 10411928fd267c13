"""How many starts reached the best minimum, with no help from each other."""

from collections.abc import Sequence

import numpy as np

from stokesmix.problem.design import Design
from stokesmix.search.ledger import SAME_MINIMUM, best_run
from stokesmix.search.records import Run

# Of the starts' length. Controls within it are alike, though far apart for their own length.
_AT_REST = 0.05


def independent_finds(runs: Sequence[Run], design: Design) -> int:
    """A run finds it if it ends, in any round, beside a run that leads there.

    Runs with an ancestor in common count once.
    """
    if (best := best_run(runs)) is None:
        return 0
    sizes, finders = design.held(design.sizes), {best.key[1:]: best}
    rest = _AT_REST * np.median([np.linalg.norm(r.origin / sizes) for r in runs if r.round == 0])
    for index in range(best.round, -1, -1):
        # Among few coefficients, chance alone puts some starts beside each other.
        ends = {
            run: run.latest.coefficients
            for run in runs
            if run.round == index
            and run.latest
            and (run.iterations or run.status == "converged" or run.key[1:] in finders)
        }
        leading = [end for run, end in ends.items() if run.key[1:] in finders]
        leads_to_rest = any(np.linalg.norm(end / sizes) <= rest for end in leading)
        for run, end in ends.items():
            is_at_rest = np.linalg.norm(end / sizes) <= rest
            if (leads_to_rest and is_at_rest) or design.is_near(end, leading, SAME_MINIMUM):
                finders[run.key[1:]] = run

    used: set[int] = set()
    count = 0
    for ancestors in sorted(sorted(run.ancestors for run in finders.values()), key=len):
        if used.isdisjoint(ancestors):
            used, count = used.union(ancestors), count + 1
    return count
