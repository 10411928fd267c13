"""The flow of each mode, and its largest speed under a lasting force and after a pulse."""

from functools import partial

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from stokesmix.results.report import drawing
from stokesmix.results.storage.film import Film
from stokesmix.studies import mesh_free
from stokesmix.studies.findings import Findings, Table, Value
from stokesmix.studies.lab import Lab
from stokesmix.studies.measurements import Costs, films
from stokesmix.studies.paper import FINEST, MODES
from stokesmix.studies.paper.exhibits import panels

_LONG = 5
_SETTLED = 1e-3
# By the mode's order: the steady speed, and about when it is reached.
_PAPER = {"1": (2.0, 3.8), "cos1": (0.4, 0.6), "cos2": (0.22, 0.3)}


def study(lab: Lab) -> Findings:
    size = lab.pick(smoke=0.1, default=0.05, full=FINEST)
    case, units = lab.case("flows"), np.eye(len(MODES))[..., None]
    controls = np.concatenate([units * np.ones(10), units * np.eye(10)[0]])
    short = films(lab.measure(case, size, controls, Costs(frames=1)))
    longer = f"physics.final_time={_LONG}", "control={segments: 1, coefficients: null}"
    lasting = films(lab.measure(lab.case("flows", *longer), size, units, Costs(frames=1)))

    rows = {}
    for mode, film in zip(MODES, lasting, strict=True):
        times, steady = np.linspace(0, _LONG, len(film.speeds)), film.speeds[-1]
        settled = times[np.flatnonzero(np.abs(film.speeds / steady - 1) > _SETTLED)[-1] + 1]
        like = mode.replace("sin", "cos")  # A sine is its cosine, turned.
        paper, exact = _PAPER[like], mesh_free.WALL_SPEEDS[like]
        rows[mode] = {
            "at t = 0.1": Value(np.interp(0.1, times, film.speeds), None, exact[0], digits=4),
            "at t = 1": Value(np.interp(1.0, times, film.speeds), None, exact[1], digits=4),
            "steady": Value(steady, paper[0], exact[2], digits=4),
            "time to get there": Value(settled, paper[1]),
        }
    figures = {
        "patterns": partial(_patterns, short[: len(MODES)]),
        "speeds": partial(_speeds, lasting, short[len(MODES) :]),
    }
    note = (
        f"The mesh has h = {lab.size(size):g}. Steady means at t = {_LONG}, and a flow gets there "
        f"once its speed is within {100 * _SETTLED:g} % of that. The paper names no criterion."
    )
    return Findings([Table("The largest speed under a unit force", "mode", rows)], figures, [note])


def _patterns(at_one: list[Film]) -> Figure:
    figure, places = drawing.grid_of_panels(at_one[0], 1, len(MODES), 2.4)
    for panel, mode, film in zip(places, MODES, at_one, strict=True):
        reach = float(np.nanmax(np.abs(film.stream_functions[-1])))
        drawing.show_flow(panel, film, -1, reach)
        panel.set_title(f"mode {mode}, peak {reach:.2g}", fontsize=10)
    scale = ScalarMappable(Normalize(-1, 1), drawing.SIGNED)
    figure.colorbar(
        scale, ax=places, shrink=0.7, pad=0.02, label=r"$\psi$ over its peak, at $t$ = 1"
    )
    return figure


def _speeds(lasting: list[Film], pulsed: list[Film]) -> Figure:
    figure, places = panels(2, width=5)
    titles = "A lasting unit force", "A unit force until $t$ = 0.1"
    for panel, title, group in zip(places, titles, (lasting, pulsed), strict=True):
        for mode, film in zip(MODES, group, strict=True):
            times = np.linspace(0, film.times[-1], len(film.speeds))
            panel.plot(times, film.speeds, "--" if "sin" in mode else "-", label=f"mode {mode}")
        panel.set(xlabel="time $t$", ylabel="largest speed", title=title)
    places[1].legend()
    return figure
