"""Steepest descent and conjugate gradients on two coefficients, with and without the relay."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from stokesmix.case.sweep_grid import Grid
from stokesmix.common import Array
from stokesmix.results.report.sweep_output import show_map
from stokesmix.search.records import Run
from stokesmix.studies import mesh_free
from stokesmix.studies.findings import Findings, Table, Value
from stokesmix.studies.lab import Lab, Search
from stokesmix.studies.measurements import Costs, films
from stokesmix.studies.paper import FINEST, MESHES
from stokesmix.studies.paper.exhibits import cost_map, final_scalars, map_note, panels

_TOLERANCES = dict(zip(MESHES, (1e-5, 5e-6, 1e-6), strict=True))
_MINIMISER = [-2.06, 11.81]

# By method, with the relay or without, and by mesh: iterations, minimiser, cost and minutes.
_PAPER = {
    ("sd", "relay", 0.1): (17, (1.94, 10.19), 3.07013e-2, 15),
    ("sd", "relay", 0.05): (24, (-0.97, 11.31), 3.10957e-2, 109),
    ("sd", "relay", 0.025): (3, (-2.00, 11.77), 3.119639e-2, 322),
    ("sd", "alone", 0.05): (39, (-1.01, 11.33), 3.10956e-2, 300),
    ("sd", "alone", 0.025): (40, (-1.66, 11.61), 3.119671e-2, 2921),
    ("cg", "relay", 0.1): (3, (-2.81, 12.09), 3.06672e-2, 15),
    ("cg", "relay", 0.05): (0, (-2.81, 12.09), 3.10941e-2, 6),
    ("cg", "relay", 0.025): (2, (-2.06, 11.81), 3.119638e-2, 504),
    ("cg", "alone", 0.05): (2, (-2.11, 11.81), 3.10929e-2, 122),
    ("cg", "alone", 0.025): (3, (-2.06, 11.81), 3.119638e-2, 1440),
}


def study(lab: Lab) -> Findings:
    rows, times, relays = {}, {}, {}
    lighter = ("search.gradient=adjoint", "search.relative_slope_tolerance=1e-3")
    for method in ("sd", "cg"):
        chosen = f"search.methods={method}"
        relay = relays[method] = lab.search(
            method, lab.case("convergence", chosen, lighter=lighter)
        )
        for size, run in zip(MESHES, relay.summary.runs, strict=True):
            rows[f"{method}, relay, {lab.size(size):g}"] = _row(run, (method, "relay", size))
        minutes = sum(_PAPER[method, "relay", size][3] for size in MESHES)
        times[f"{method}, relay"] = _time_row(relay, minutes)

        for size in MESHES[1:]:
            mesh = f"numerics.mesh_sizes={size}", f"search.tolerance={_TOLERANCES[size]}"
            case = lab.case("convergence", chosen, *mesh, lighter=lighter)
            alone = lab.search(f"{method}-alone-{size:g}", case)
            name, key = f"{method}, no relay, {lab.size(size):g}", (method, "alone", size)
            rows[name], times[name] = (
                _row(alone.summary.runs[0], key),
                _time_row(alone, _PAPER[key][3]),
            )

    case = lab.case("convergence")
    ends = [run.latest.coefficients for run in relays["cg"].summary.runs if run.latest]
    pictures = [
        films(lab.measure(case, size, [end], Costs(frames=1)))[0]
        for size, end in zip(MESHES, ends, strict=True)
    ]
    there = lab.measure(case, FINEST, [_MINIMISER], Costs())
    exact = (mesh_free.mix_norm({"1": _MINIMISER}) or 0) ** 2 / 2 + 1e-6 * there["g_norm"][
        0
    ] ** 2 / 2
    value = Value(there["cost"][0], _PAPER["cg", "relay", FINEST][2], exact, digits=5)
    tables = [
        Table("Where the runs end", "method, relay, h", rows),
        Table("What they take", "method, relay, h", times),
        Table("At the paper's minimiser", "point", {"(-2.06, 11.81)": {"cost": value}}),
    ]
    grid, costs = cost_map(lab, "uniform-map")
    figures = {
        "paths": partial(_paths, grid, costs, relays),
        "scalars": partial(final_scalars, pictures, [f"cg, h = {lab.size(h):g}" for h in MESHES]),
    }
    gradient = "" if lab.effort == "full" else "The gradient is the exact adjoint, not `hybrid`. "
    note = "Our minutes are wall time with the velocity basis, and the paper's are CPU time."
    return Findings(tables, figures, [f"{gradient}{note} {map_note(grid)}"])


def _row(run: Run, key: tuple[str, str, float]) -> dict[str, Value]:
    iterations, minimiser, cost, _ = _PAPER[key]
    if run.latest is None:
        return {}
    return {
        "iterations": Value(run.latest.iteration, iterations),
        "minimiser": Value(run.latest.coefficients, minimiser),
        "cost": Value(run.latest.cost, cost, digits=5),
        "residual": Value(run.latest.residual, digits=2),
    }


def _time_row(search: Search, minutes: float) -> dict[str, Value]:
    solves = sum(run.latest.solves for run in search.summary.runs if run.latest)
    return {"transport solves": Value(solves), "minutes": Value(search.seconds / 60, minutes)}


def _paths(grid: Grid, costs: Array, relays: dict[str, Search]) -> Figure:
    figure, places = panels(len(relays), width=5)
    for panel, (method, relay) in zip(places, relays.items(), strict=True):
        show_map(panel, grid, costs, "cost on the coarsest mesh")
        rounds = sorted(relay.histories.items())
        for (_, history), colour in zip(rounds, ("red", "gold", "white"), strict=False):
            label = f"h = {np.max(history['mesh_size']):g}"
            panel.plot(history["1[0]"], history["1[1]"], ".-", color=colour, label=label)
        panel.set(aspect="equal", title=f"The path of {method}")
    places[0].legend(loc="lower left", facecolor="lightgrey")
    return figure
