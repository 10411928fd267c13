"""Figures, rows and cost maps that several studies have in common."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stokesmix.case.sweep_grid import Grid, grid_of
from stokesmix.common import Array
from stokesmix.results.report import drawing
from stokesmix.results.storage.film import Film
from stokesmix.studies.findings import Value
from stokesmix.studies.lab import Lab
from stokesmix.studies.measurements import Costs, Results
from stokesmix.studies.paper import COARSEST


def panels(columns: int, width: float = 4.4) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width * columns, 3.5), layout="constrained")
    return figure, list(figure.subplots(1, columns, squeeze=False).flat)


def final_scalars(films: Sequence[Film], titles: Sequence[str], rows: int = 1) -> Figure:
    figure, places = drawing.grid_of_panels(films[0], rows, len(films) // rows, 2.4)
    for panel, film, title in zip(places, films, titles, strict=True):
        drawing.show_scalar(panel, film)
        panel.set_title(title, fontsize=10)
    drawing.add_scalar_bar(figure, places, films[0])
    return figure


def cost_row(
    results: Results, index: int, paper: Sequence[float], mesh_free: float | None = None
) -> dict[str, Value]:
    """`paper` holds the mix-norm, the g-norm and the cost; `mesh_free` is a mix-norm."""
    return {
        "mix-norm": Value(results["mix_norm"][index], paper[0], mesh_free),
        "g-norm": Value(results["g_norm"][index], paper[1]),
        "cost": Value(results["cost"][index], paper[2]),
    }


def cost_map(lab: Lab, name: str) -> tuple[Grid, Array]:
    """The sweep of a case file, on the coarsest mesh."""
    case = lab.case(name, lighter=(f"sweep.points={3 if lab.effort == 'smoke' else 31}",))
    grid = grid_of(case)
    return grid, np.asarray(lab.measure(case, COARSEST, grid.controls(), Costs())["cost"])


def map_note(grid: Grid) -> str:
    return (
        f"A cost map has {len(grid.ticks[0])} points a side; the paper's has one at every integer."
    )
