"""The best control of each mode alone, with one segment and with ten."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from stokesmix.case.symmetry import mirrors
from stokesmix.common import Array
from stokesmix.results.report import drawing
from stokesmix.studies import mesh_free
from stokesmix.studies.findings import Findings, Table, Value
from stokesmix.studies.lab import Lab
from stokesmix.studies.measurements import Costs, films
from stokesmix.studies.paper import FINEST, MODES
from stokesmix.studies.paper.exhibits import cost_row, final_scalars, panels
from stokesmix.studies.paper.paper_search import BY_A_PLAN, BY_THE_PAPER, limits_note, search_for

_ITERATIONS = 15
_PAPER_AMPLITUDES = {"1": 49, "cos1": 43, "sin1": 60, "cos2": 54, "sin2": 32}
# Mix-norm, g-norm and cost, with one segment and with ten.
_PAPER = {
    "1": ((0.112, 123, 1.39e-2), (0.110, 117, 1.30e-2)),
    "cos1": ((0.118, 76.2, 9.84e-3), (0.0932, 94.4, 8.79e-3)),
    "sin1": ((0.130, 106, 1.41e-2), (0.111, 110, 1.22e-2)),
    "cos2": ((0.180, 95.7, 2.08e-2), (0.182, 68.7, 1.89e-2)),
    "sin2": ((0.120, 56.7, 8.78e-3), (0.113, 64.6, 8.42e-3)),
}


def study(lab: Lab) -> Findings:
    modes = lab.pick(smoke=MODES[1:3], default=MODES, full=MODES)
    # By kind (ours with one segment, ours with ten, the paper's with one), mode and segment.
    found = np.zeros((3, len(modes), 10))
    found_by = {}
    for index, mode in enumerate(modes):
        steady, varying, found_by[mode] = _optima(lab, mode)
        found[0, index], found[1, index] = steady, varying
        found[2, index] = _PAPER_AMPLITUDES[mode]

    case = lab.case("single-modes", f"control.modes=[{', '.join(modes)}]")
    controls = np.einsum("kms,mn->mkns", found, np.eye(len(modes)))
    results = lab.measure(case, FINEST, controls.reshape(3 * len(modes), -1), Costs(frames=1))
    one, ten, theirs = {}, {}, {}
    for index, mode in enumerate(modes):
        first, amplitude, paper = 3 * index, _PAPER_AMPLITUDES[mode], _PAPER[mode]
        one[mode] = {"α": Value(found[0, index, 0], amplitude)} | cost_row(results, first, paper[0])
        saving = 1 - results["cost"][first + 1] / results["cost"][first]
        ten[mode] = cost_row(results, first + 1, paper[1])
        ten[mode]["saving, %"] = Value(
            100 * saving, 100 * (1 - paper[1][2] / paper[0][2]), digits=2
        )
        exact = mesh_free.mix_norm({mode: [amplitude]})
        theirs[f"{mode}, α = {amplitude}"] = cost_row(results, first + 2, paper[0], exact)

    tables = [
        Table("The optima with one segment", "mode", one, dict.fromkeys(one, BY_THE_PAPER)),
        Table("The optima with ten segments, and what they save over one", "mode", ten, found_by),
        Table("At the paper's own optima with one segment", "mode", theirs),
    ]
    pictures = films(results)
    titles = [f"mode {mode}, {count}" for count in ("1 segment", "10 segments") for mode in modes]
    figures = {
        "controls": partial(_controls, modes, found),
        "scalars": partial(final_scalars, pictures[::3] + pictures[1::3], titles, rows=2),
    }
    return Findings(tables, figures, limits_note(lab, _ITERATIONS))


def _optima(lab: Lab, mode: str) -> tuple[Array, Array, str]:
    """With one segment, with ten, and how the second was found. It is no worse than the first."""
    one, ten = (f"{{modes: [{mode}], segments: {segments}}}" for segments in (1, 10))
    steady = search_for(lab, "single-modes", f"{mode}-1", one, 1, _ITERATIONS)[0].control
    search, how = search_for(lab, "single-modes", f"{mode}-10", ten, 10, _ITERATIONS)
    start = f"control.coefficients={{'{mode}': {steady.tolist()}}}"
    polishing = lab.planned_case(f"control={ten}", start, "search.starts=1")
    candidates = {
        how: search.control,
        f"{BY_A_PLAN}, from one segment": lab.search(f"{mode}-10-polished", polishing).control,
        f"{BY_THE_PAPER}, with one segment": steady.repeat(10),
    }
    case = lab.case("single-modes", f"control={ten}")
    costs = lab.measure(case, FINEST, list(candidates.values()), Costs())["cost"]
    how = list(candidates)[np.argmin(costs)]
    # Where the opposite force gives a mirror image, the paper shows the positive one.
    flips = any(signs[0] < 0 for signs in mirrors(case))
    steady, varying = (-c if c.mean() < 0 and flips else c for c in (steady, candidates[how]))
    return steady, varying, how


def _controls(modes: tuple[str, ...], found: Array) -> Figure:
    figure, places = panels(len(modes), width=3)
    styles = (
        ("1 segment", "black", "--"),
        ("10 segments", "tab:red", "-"),
        ("paper, 1", "grey", ":"),
    )
    for index, (panel, mode) in enumerate(zip(places, modes, strict=True)):
        for values, (label, colour, dashes) in zip(found[:, index], styles, strict=True):
            drawing.show_steps(
                panel, values, 1, label=label, color=colour, linestyle=dashes, lw=1.5
            )
        panel.set(xlabel="time $t$", title=f"mode {mode}")
    places[0].set_ylabel("coefficient α")
    figure.legend(*places[0].get_legend_handles_labels(), loc="outside right center")
    return figure
