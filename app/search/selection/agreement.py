"""How many starts reached the best minimum, with no help from each other."""

from collections.abc import Sequence

import numpy as np

from stokesmix.search.ledger import Stage, best_run
from stokesmix.search.records import Run
from stokesmix.search.selection.blends import Blender
from stokesmix.search.selection.grafts import Grafts
from stokesmix.search.selection.survivors import is_near

_AT_REST = (
    0.05  # of the starts' size. Such controls are alike, though far apart for their own size.
)


def independent_finds(
    runs: Sequence[Run], stages: Sequence[Stage], blender: Blender, beamed: Sequence[int] = ()
) -> int:
    """A run finds it if it ends, in any round, beside a run that leads there.

    A blend stands for all the random starts that went into it, and each of those counts once.
    The `beamed` starts count as one, since all lean to the minima that their sketch favours.
    """
    if (best := best_run(runs)) is None:
        return 0
    rounds = [[run for run in runs if run.round == index] for index in range(best.round + 1)]
    finders = {best.key[1:]}
    rest = _AT_REST * np.median([np.linalg.norm(run.origin / stages[0].sizes) for run in rounds[0]])
    for own, stage in reversed(list(zip(rounds, stages, strict=False))):
        ends = {run.key[1:]: run.latest.coefficients for run in own if run.latest}
        leading = [end for key, end in ends.items() if key in finders]
        alike = leading, blender.symmetries, stage.sizes
        # Among few coefficients, chance alone puts some starts beside each other.
        unmoved = {run.key[1:] for run in own if not run.iterations and run.status != "converged"}
        ends = {key: end for key, end in ends.items() if key in finders or key not in unmoved}
        finders |= {key for key, end in ends.items() if is_near(end, *alike)}
        resting = {key for key, end in ends.items() if np.linalg.norm(end / stage.sizes) <= rest}
        finders |= resting if resting & finders else set()

    sources = _random_starts_in(rounds, stages, blender)
    one = dict.fromkeys(beamed, min(beamed, default=0))
    sources = {number: {one.get(s, s) for s in starts} for number, starts in sources.items()}
    used: set[int] = set()
    count = 0
    for starts in sorted((sources[start] for start, _ in sorted(finders)), key=len):
        if used.isdisjoint(starts):
            used, count = used | starts, count + 1
    return count


def _random_starts_in(
    rounds: Sequence[Sequence[Run]], stages: Sequence[Stage], blender: Blender
) -> dict[int, set[int]]:
    """By the number of each start or blend."""
    sources = {run.start: {run.start} for run in rounds[0]}
    for own, stage in zip(rounds[1:], stages[1:], strict=False):
        relayed = [run for run in own if run.start in sources]
        if stage.retries_first:
            sources[own[-1].start] = {0}
        grafts, drawn = Grafts(blender, relayed, rounds[0]), stage.blends * stage.drafts
        for place, number in enumerate(run.start for run in own if run.start not in sources):
            parents = blender.parents(number, relayed) if place < drawn else grafts.parents(number)
            sources[number] = set().union(*(sources[parent.start] for parent in parents))
    return sources
