"""What the gradients and the line searches cost in transport solves, and the steps they take."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from stokesmix.common import Array
from stokesmix.studies.findings import Findings, Table, Value
from stokesmix.studies.lab import Lab
from stokesmix.studies.measurements import GradientWork
from stokesmix.studies.paper import COARSEST
from stokesmix.studies.paper.exhibits import panels

_COEFFICIENTS, _UNIFORM = 10, 2
_PAPER_GRADIENTS = {"adjoint": None, "vf": 2, "fd": _COEFFICIENTS + 1, "hybrid": 3 + _UNIFORM}
# It has "2 to 3" for backtracking.
_PAPER_LINE_SEARCHES = {"backtracking": 2.5, "exact": 15, "linearized": 1}

History = dict[str, Array]


def study(lab: Lab) -> Findings:
    limit = lab.pick(smoke=1, default=20, full=100)
    histories: dict[str, History] = {}
    rows = {}
    for line_search, paper in _PAPER_LINE_SEARCHES.items():
        settings = f"search={{line_search: {line_search}, max_iterations: {limit}}}"
        search = lab.search(line_search, lab.case("solves", settings))
        for (_, _, method), history in sorted(search.histories.items(), reverse=True):
            name = f"{line_search}, {method}"
            histories[name], rows[name] = dict(history), _line_search_row(dict(history), paper)
    start = search.summary.runs[0].origin

    works = {
        name: lab.measure(
            lab.case("solves", f"search.gradient={name}"), COARSEST, [start], GradientWork()
        )
        for name in _PAPER_GRADIENTS
    }
    exact = works["adjoint"]["gradient"][0]
    gradient_rows = {
        name: {
            "solves, with the cost": Value(work["solves"][0], _PAPER_GRADIENTS[name]),
            "relative error": Value(Value(work["gradient"][0], exact).difference or 0),
        }
        for name, work in works.items()
    }
    tables = [
        Table("The gradients, at the start", "gradient", gradient_rows),
        Table("The line searches, with the hybrid gradient", "line search, method", rows),
    ]
    note = (
        f"Five modes and 2 segments, from one start in ±40, at h = {lab.size(COARSEST):g}, for at "
        f"most {limit} iteration(s). The paper gives rough averages over all its runs. Our count "
        "for `linearized` includes the scalar, which is carried beside its tangent, and the cost "
        "of the new point."
    )
    return Findings(tables, {"steps": partial(_steps, histories)}, [note])


def _line_search_row(history: History, paper: float) -> dict[str, Value]:
    solves, steps = history["transport_solves"], history["step_length"][1:]
    # The start took a cost and a gradient, and each iteration takes one more gradient.
    for_gradient = solves[0] - 1
    return {
        "solves a line search": Value(np.diff(solves).mean() - for_gradient, paper),
        "first step": Value(steps[0]),
        "median step": Value(np.median(steps)),
        "iterations": Value(len(steps)),
        "cost reached": Value(history["cost"][-1]),
    }


def _steps(histories: dict[str, History]) -> Figure:
    figure, (lengths, costs) = panels(2, width=5)
    for index, (name, history) in enumerate(histories.items()):
        style = f"C{index // 2}{'--' if index % 2 else '-'}"
        lengths.semilogy(history["iteration"][1:], history["step_length"][1:], style)
        costs.plot(history["transport_solves"], history["cost"], style, label=name)
    lengths.set(xlabel="iteration", ylabel="step length")
    lengths.locator_params(axis="x", integer=True)
    costs.set(xlabel="transport solves", ylabel="cost")
    costs.legend(fontsize=9)
    return figure
