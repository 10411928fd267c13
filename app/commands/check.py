"""`--check`: what a case will need, without running it."""

from app.case import Case
from app.objective.estimate import GRADIENT_OVER_COST, forecast, typical_control
from app.objective.sizing import useful_ranks

# In cost evaluations: the trials of the line search, and the gradients among them.
_ITERATION = {"sd": 2 + (GRADIENT_OVER_COST - 1), "cg": 8 * GRADIENT_OVER_COST}
_USUAL_ITERATIONS = 200


def describe_needs(case: Case, searching: bool, ranks: int) -> str:
    control = typical_control(case, searching=searching)
    layout = "{:>8} {:>7} {:>9} {:>10} {:>9} {:>8} {:>10} {:>8} {:>11}".format
    headings = "h", "degree", "cells", "unknowns", "stages", "basis", "one cost", "memory"
    lines = ["The case is valid. Estimates for one core:", "", layout(*headings, "most ranks")]
    total = usable = 0.0
    for index, round_ in enumerate(case.rounds if searching else case.rounds[-1:]):
        size = forecast(case, round_, control)
        most = useful_ranks(size.cells, round_.degree)
        counts = (f"{count:,}" for count in (size.cells, size.unknowns, size.stages))
        times = _duration(size.basis_seconds), _duration(size.cost_seconds)
        memory = f"{(size.rank_bytes + size.shared_bytes) / 1e9:.1f} GB"
        lines.append(layout(f"{round_.mesh_size:g}", round_.degree, *counts, *times, memory, most))

        costs, runs = [1.0], 1
        if searching:
            iterations = min(round_.max_iterations, _USUAL_ITERATIONS)
            costs = [GRADIENT_OVER_COST + iterations * _ITERATION[m] for m in case.search.methods]
            runs = case.search.starts * len(costs) if index == 0 else 1
        seconds = size.basis_seconds + runs * sum(costs) / len(costs) * size.cost_seconds
        total += seconds
        usable += seconds / min(ranks, runs * most)

    lines += ["", f"In all: about {_duration(total)} on one core"]
    if ranks > 1:
        lines[-1] += f", and at best {_duration(usable)} on these {ranks} ranks"
    if searching:
        lines[-1] += f",\nif each run takes {_USUAL_ITERATIONS} iterations, or its limit if lower"
    lines[-1] += "."
    lines.append(f"Each further rank adds about {size.rank_bytes / 1e9:.1f} GB.")
    return "\n".join(lines)


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.2g} s"
