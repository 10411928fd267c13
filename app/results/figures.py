"""The two pictures of a result: the scalar over time, and the control."""

import io
import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.tri import Triangulation
from numpy.typing import ArrayLike

from app.common import Array
from app.results.folder import CONTROL_FIGURE, SCALAR_FIGURE, ResultsFolder, write_atomically
from app.results.summary import PerMode

_SNAPSHOTS = 6
_PANEL_INCHES = 3.0
_MODES_PER_COLUMN = 5
_INK = "#333333"
_BLUE = "#2166ac"


def draw_scalar(
    folder: ResultsFolder, points: Array, triangles: ArrayLike, times: ArrayLike, scalar: Array
) -> None:
    """Snapshots from first to last. `scalar` has a row per time and a column per point."""
    times = np.asarray(times)
    mesh = Triangulation(points[:, 0], points[:, 1], triangles)
    shown = np.linspace(0, len(times) - 1, min(len(times), _SNAPSHOTS)).round().astype(int)
    width, height = np.ptp(points, axis=0)
    aspect = float(np.clip(height / width, 0.25, 2))
    rows = 1 if len(shown) <= 3 else 2
    columns = math.ceil(len(shown) / rows)
    size = (columns * _PANEL_INCHES + 0.9, rows * (_PANEL_INCHES * aspect + 0.3))
    figure = Figure(figsize=size, layout="constrained")
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(len(shown))]

    scale = _colour_scale(mesh, scalar[0])
    walls = _walls(points, mesh)
    for panel, index in zip(panels, shown, strict=True):
        colours = panel.tripcolor(mesh, scalar[index], shading="gouraud", cmap="RdBu_r", norm=scale)
        colours.set_in_layout(False)  # or the layout measures every triangle
        panel.add_collection(LineCollection(list(walls), colors=_INK, capstyle="round", lw=0.9))
        panel.set_title(f"$t$ = {times[index]:.3g}", color=_INK, fontsize=13, pad=3)
        panel.margins(0.01)
        panel.set_aspect("equal")
        panel.set_axis_off()
    bar = figure.colorbar(colours, ax=panels, shrink=0.6, aspect=25, pad=0.02)
    bar.set_label(r"scalar $\theta$", color=_INK, fontsize=12)
    bar.ax.locator_params(nbins=5)
    save_figure(figure, folder.path / SCALAR_FIGURE)


def draw_control(folder: ResultsFolder, coefficients: PerMode, final_time: float) -> None:
    """A panel per mode, all on one scale, so that the modes that do the work stand out."""
    columns = math.ceil(len(coefficients) / _MODES_PER_COLUMN)
    rows = math.ceil(len(coefficients) / columns)
    size = (3.5 + 3 * columns, 1.5 + 1.1 * rows)
    figure = Figure(figsize=size, layout=ConstrainedLayoutEngine(w_pad=0.15))
    grid = figure.add_gridspec(rows, columns)
    reach = 1.15 * max(float(np.abs(values).max()) for values in coefficients.values()) or 1
    for place, (mode, values) in enumerate(coefficients.items()):
        column, row = divmod(place, rows)
        panel = figure.add_subplot(grid[row, column], xlim=(0, final_time), ylim=(-reach, reach))
        _draw_steps(panel, np.asarray(values), final_time)
        panel.set_title(f"mode {mode}", loc="left", fontsize=10, pad=3, parse_math=False)
        lowest = row == rows - 1 or place == len(coefficients) - 1
        panel.tick_params(labelbottom=lowest, labelleft=column == 0, labelsize=9)
        if lowest:
            panel.set_xlabel("time $t$")
        # The label of a short last column has empty room below it, and need not part the rows.
        panel.xaxis.set_in_layout(row == rows - 1)
    figure.supylabel("coefficient of the wall forcing", fontsize=10)
    save_figure(figure, folder.path / CONTROL_FIGURE)


def _draw_steps(panel: Axes, values: Array, final_time: float) -> None:
    switches = np.linspace(0, final_time, len(values) + 1)
    panel.axhline(0, color=_INK, linewidth=0.5)
    panel.stairs(values, switches, fill=True, color=_BLUE, alpha=0.2)
    panel.stairs(values, switches, baseline=None, color=_BLUE, linewidth=1.6)
    panel.spines[["top", "right"]].set_visible(False)


def _colour_scale(mesh: Triangulation, initial: Array) -> CenteredNorm:
    """White is the mean, which is what perfect mixing leaves. Later overshoots are clipped."""
    x, y = mesh.x[mesh.triangles].T, mesh.y[mesh.triangles].T
    areas = np.abs((x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0]))
    mean = float(np.average(initial[mesh.triangles].mean(axis=1), weights=areas))
    reach = float(np.abs(initial - mean).max())
    # A uniform scalar would otherwise show its rounding errors in full colour.
    return CenteredNorm(mean, halfrange=reach if reach > 1e-6 * abs(mean) else abs(mean) or 1)


def _walls(points: Array, mesh: Triangulation) -> Array:
    """The edges of only one triangle. A discontinuous field repeats points, so merge them first."""
    x, y = ((points - points.min(axis=0)) / np.ptp(points) * 1e7).round().astype(np.int64).T
    _, first, merged = np.unique(x << 32 | y, return_index=True, return_inverse=True)
    corners = merged[mesh.triangles]
    following = np.roll(corners, 1, axis=1)
    codes = np.minimum(corners, following) * len(first) + np.maximum(corners, following)
    edges, uses = np.unique(codes, return_counts=True)
    return points[first[np.stack(np.divmod(edges[uses == 1], len(first)), axis=1)]]


def save_figure(figure: Figure, path: Path) -> None:
    image = io.BytesIO()
    FigureCanvasAgg(figure).print_figure(image, format="png", dpi=150, facecolor="white")
    write_atomically(path, image.getvalue())
