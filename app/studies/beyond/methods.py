"""Steepest descent, conjugate gradients and L-BFGS, by the cost that their solves buy."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from stokesmix.common import Array, Indices
from stokesmix.results.report.figures import fit_scale
from stokesmix.studies.findings import Findings, Table, Value
from stokesmix.studies.lab import Lab
from stokesmix.studies.paper.exhibits import panels

# Iterations that take each method a little past the largest budget.
_METHODS = {"sd": 0.3, "cg": 0.1, "lbfgs": 0.34}

Curves = Mapping[str, Array]


def study(lab: Lab) -> Findings:
    budget = lab.pick(smoke=3, default=600, full=6000)
    solves = np.arange(3, budget + 1)
    curves = {}
    for method, iterations in _METHODS.items():
        limit = f"search={{methods: {method}, max_iterations: {round(iterations * budget)}}}"
        runs = lab.search(method, lab.case("methods", limit)).histories.values()
        # The cost of the last iterate that so many solves have paid for.
        reached = [
            r["cost"][np.searchsorted(r["transport_solves"], solves, "right") - 1] for r in runs
        ]
        curves[method] = np.array(reached)

    columns = sorted({max(3, budget // part) for part in (20, 6, 2, 1)})
    rows = {
        method: {f"{n} solves": Value(np.median(costs[:, n - 3])) for n in columns}
        for method, costs in curves.items()
    }
    note = (
        f"Five modes and 10 segments, from the same {len(curves['sd'])} start(s) in ±10, at "
        f"h = {lab.size(0.1):g}, with the exact gradient. A cost with its gradient is three solves."
    )
    table = Table("The median cost on the mesh", "method", rows)
    return Findings([table], {"costs": partial(_costs, solves, curves)}, [note])


def _costs(solves: Indices, curves: Curves) -> Figure:
    figure, (panel,) = panels(1, width=6.5)
    for method, costs in curves.items():
        panel.plot(solves, np.median(costs, axis=0), label=method)
        panel.fill_between(solves, costs.min(axis=0), costs.max(axis=0), alpha=0.15)
    panel.set(xlabel="transport solves", ylabel="cost", title="The median and range of the starts")
    fit_scale(panel)
    panel.legend()
    return figure
