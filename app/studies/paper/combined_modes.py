"""The best control of all five modes together, with 1, 2 and 10 segments."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from stokesmix.results.report import drawing
from stokesmix.results.report.figures import fit_scale, show_relay
from stokesmix.results.storage.film import Film
from stokesmix.studies.findings import Findings, Table, Value
from stokesmix.studies.lab import Lab, Search
from stokesmix.studies.measurements import Costs, films
from stokesmix.studies.paper import FINEST, MODES
from stokesmix.studies.paper.exhibits import cost_row, panels
from stokesmix.studies.paper.paper_search import limits_note, search_for

_ITERATIONS = 25
# By segments: mix-norm, g-norm and cost.
OPTIMA = {1: (7.55e-2, 87.1, 6.64e-3), 2: (6.20e-2, 67.0, 4.17e-3), 10: (3.68e-2, 58.3, 2.37e-3)}
_LABELS = ["1 segment", "2 segments", "10 segments"]


def study(lab: Lab) -> Findings:
    found = {
        str(n): search_for(
            lab, "combined-modes", f"segments-{n}", f"{{segments: {n}}}", n, _ITERATIONS
        )
        for n in OPTIMA
    }
    searches = [search for search, _ in found.values()]
    controls = [
        np.repeat(search.control, 10 // count)
        for search, count in zip(searches, OPTIMA, strict=True)
    ]
    results = lab.measure(lab.case("combined-modes"), FINEST, controls, Costs(frames=51))
    pictures = films(results)
    rows = {
        str(count): cost_row(results, index, paper)
        | {"rate of decay": Value(drawing.fitted_decay(film.times, film.mix_norms)[0])}
        for index, ((count, paper), film) in enumerate(zip(OPTIMA.items(), pictures, strict=True))
    }
    figures = {
        "controls": partial(_controls, searches),
        "snapshots": partial(_snapshots, pictures),
        "decay": partial(_decay, pictures),
        "history": partial(_history, searches),
    }
    table = Table("The optima", "segments", rows, {row: how for row, (_, how) in found.items()})
    return Findings([table], figures, limits_note(lab, _ITERATIONS))


def _controls(searches: list[Search]) -> Figure:
    figure, places = panels(len(searches))
    for panel, search, label in zip(places, searches, _LABELS, strict=True):
        for mode, values in zip(MODES, search.control.reshape(len(MODES), -1), strict=True):
            drawing.show_steps(panel, values, 1, label=f"mode {mode}", linewidth=1.5)
        panel.set(xlabel="time $t$", ylabel="coefficient", title=label)
    figure.legend(*places[0].get_legend_handles_labels(), loc="outside right center")
    return figure


def _snapshots(pictures: list[Film]) -> Figure:
    figure, places = drawing.grid_of_panels(pictures[0], len(pictures), 11, 1.4)
    for place, panel in enumerate(places):
        row, column = divmod(place, 11)
        frame = int(np.abs(pictures[row].times - column / 10).argmin())
        drawing.show_scalar(panel, pictures[row], frame)
        title = f"$t$ = {pictures[row].times[frame]:.2g}" if column else _LABELS[row]
        panel.set_title(title, fontsize=10)
    drawing.add_scalar_bar(figure, places, pictures[0])
    return figure


def _decay(pictures: list[Film]) -> Figure:
    figure, (panel,) = panels(1, width=6)
    for film, label in zip(pictures, _LABELS, strict=True):
        rate, *fit = drawing.fitted_decay(film.times, film.mix_norms)
        panel.plot(film.times, film.mix_norms, label=f"{label}, rate {rate:.2g}")
        panel.plot(*fit, ":", color=drawing.INK)
    panel.set(xlabel="time $t$", ylabel="mix-norm", title="Dotted: the exponential fit")
    fit_scale(panel)
    panel.legend()
    return figure


def _history(searches: list[Search]) -> Figure:
    figure, places = panels(3)
    for panel, measure in zip(places, ("cost", "mix_norm", "g_norm"), strict=True):
        for index, (search, label) in enumerate(zip(searches, _LABELS, strict=True)):
            style = {"color": f"C{index}", "label": label}
            marks = show_relay(panel, search.histories, search.best, measure, **style)
            for round_, iteration in marks.items():
                value = search.histories[round_, *search.best[1:]][measure][0]
                panel.plot(iteration, value, "k|", markersize=14)
    places[0].legend(title="bars mark the relay")
    return figure
