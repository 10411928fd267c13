"""The variational formula (VF) against finite differences (FD), with the exact adjoint added."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from stokesmix.case.sweep_grid import Grid
from stokesmix.common import Array
from stokesmix.results.report.sweep_output import show_map
from stokesmix.studies import mesh_free
from stokesmix.studies.findings import Findings, Table, Value
from stokesmix.studies.lab import Lab
from stokesmix.studies.measurements import Costs, Gradients, Results, films
from stokesmix.studies.paper import COARSEST, FINEST, MESHES, MODES
from stokesmix.studies.paper.exhibits import cost_map, final_scalars, map_note, panels

Pair = tuple[float, float]

# By mesh and mode: the mean of |VF − FD| over α, and of that over |FD|.
_ABSOLUTE = (
    (2.06e-4, 6.47e-5, 6.41e-5, 4.36e-5, 6.37e-5),
    (8.01e-5, 3.67e-5, 2.58e-5, 1.55e-5, 2.81e-5),
    (3.59e-5, 1.69e-5, 1.19e-5, 7.77e-6, 1.11e-5),
)
_RELATIVE = (
    (36.5, 0.283, 1.25, 0.545, 0.688),
    (238, 0.205, 1.33, 0.277, 0.671),
    (23.3, 0.116, 0.705, 0.219, 0.674),
)

# By case file, by the value of both coefficients, and by mesh: the paper's VF and its FD.
_PLANES: dict[str, dict[int, tuple[tuple[Pair, Pair], ...]]] = {
    "uniform-map": {
        15: (
            ((-6.67e-4, -2.13e-4), (8.49e-5, 1.64e-4)),
            ((-2.37e-4, 1.62e-6), (8.96e-5, 1.65e-4)),
            ((-6.09e-5, 9.09e-5), (8.94e-5, 1.65e-4)),
        ),
        5: (
            ((-7.68e-4, -4.45e-4), (-1.98e-5, -7.79e-5)),
            ((-3.46e-4, -2.40e-4), (-2.76e-5, -8.18e-5)),
            ((-1.74e-4, -1.55e-4), (-2.77e-5, -8.17e-5)),
        ),
    },
    "waves-map": {
        50: (
            ((3.79e-4, 9.31e-5), (5.11e-4, 1.22e-4)),
            ((6.31e-4, 1.39e-4), (6.55e-4, 1.41e-4)),
            ((6.42e-4, 1.48e-4), (6.27e-4, 1.42e-4)),
        ),
        10: (
            ((-6.99e-4, 2.20e-4), (-6.27e-4, 2.84e-4)),
            ((-6.51e-4, 2.44e-4), (-6.20e-4, 2.87e-4)),
            ((-6.33e-4, 2.73e-4), (-6.20e-4, 2.86e-4)),
        ),
    },
}
_STYLES = {"fd": ("FD", "tab:blue"), "vf": ("VF", "tab:red"), "adjoint": ("adjoint", "black")}


@dataclass(frozen=True, eq=False)
class _Plane:
    grid: Grid
    costs: Array
    amplitudes: list[int]
    gradients: dict[float, Results]
    """By mesh."""
    pictures: Results


def study(lab: Lab) -> Findings:
    case, every = lab.case("gradients"), np.arange(101.0)
    drawn = lab.pick(smoke=every[5:15:5], default=every[::2], full=every)
    averaged = lab.pick(smoke=drawn, default=every[12::25], full=every)

    def along_modes(size: float, amplitudes: Array) -> list[Results]:
        lines = amplitudes[:, None] * np.eye(len(MODES))[:, None]
        return [lab.measure(case, size, line, Gradients((m,))) for m, line in enumerate(lines)]

    curves = along_modes(COARSEST, drawn)
    tables = _error_tables(lab, [along_modes(size, averaged) for size in MESHES])
    planes = {name: _plane(lab, name) for name in _PLANES}
    tables += [_plane_table(lab, name, plane) for name, plane in planes.items()]

    pictures = [film for plane in planes.values() for film in films(plane.pictures)]
    titles = [
        f"{', '.join(plane.grid.labels)} = {amplitude}"
        for plane in planes.values()
        for amplitude in plane.amplitudes
    ]
    figures = {
        "curves": partial(_curves, drawn, curves),
        "maps": partial(_maps, list(planes.values())),
        "scalars": partial(final_scalars, pictures, titles),
    }
    values = ", ".join(f"{value:g}" for value in averaged) if len(averaged) < 9 else "0 to 100"
    note = (
        f"The curves have {len(drawn)} values of α, and the errors are means over α = {values}; "
        f"the paper has 101 values for both. {map_note(planes['uniform-map'].grid)}"
    )
    return Findings(tables, figures, [note])


def _error_tables(lab: Lab, by_mesh: list[list[Results]]) -> list[Table]:
    fd, vf, adjoint = (
        np.array([[line[name][:, 0] for line in lines] for lines in by_mesh]) for name in _STYLES
    )
    unpublished = [[None] * len(MODES)] * len(MESHES)
    kinds = {
        "Mean absolute difference of VF from FD": (np.abs(vf - fd), _ABSOLUTE),
        "Mean relative difference of VF from FD": (np.abs(vf / fd - 1), _RELATIVE),
        "Mean absolute difference of the adjoint from FD": (np.abs(adjoint - fd), unpublished),
    }
    tables = []
    for title, (errors, paper) in kinds.items():
        rows = {
            f"{lab.size(size):g}": dict(zip(MODES, map(Value, ours, theirs), strict=True))
            for size, ours, theirs in zip(MESHES, errors.mean(axis=2), paper, strict=True)
        }
        tables.append(Table(title, "h", rows))
    return tables


def _plane(lab: Lab, name: str) -> _Plane:
    grid, costs = cost_map(lab, name)
    case, amplitudes = lab.case(name), list(_PLANES[name])
    both = grid.directions.sum(axis=0).ravel()
    controls, gradients = np.outer(amplitudes, both), Gradients(tuple(both.nonzero()[0].tolist()))
    by_mesh = {size: lab.measure(case, size, controls, gradients) for size in MESHES}
    return _Plane(grid, costs, amplitudes, by_mesh, lab.measure(case, FINEST, controls, Costs(1)))


def _plane_table(lab: Lab, name: str, plane: _Plane) -> Table:
    rows, both = {}, plane.grid.directions.sum(axis=0)
    control = lab.case(name).control
    for index, (amplitude, published) in enumerate(_PLANES[name].items()):
        known = mesh_free.gradient(control.table(amplitude * both))
        exact = np.array(list(known.values()))[both != 0] if known else None
        for size, (paper_vf, paper_fd) in zip(MESHES, published, strict=True):
            fd, vf, adjoint = (plane.gradients[size][method][index] for method in _STYLES)
            rows[f"({amplitude}, {amplitude}), {lab.size(size):g}"] = {
                "VF": Value(vf, paper_vf),
                "FD": Value(fd, paper_fd),
                "adjoint": Value(adjoint, None, exact if size == FINEST else None),
                "VF from FD, %": Value(
                    100 * (Value(vf, fd).difference or 0),
                    100 * (Value(paper_vf, paper_fd).difference or 0),
                ),
            }
    return Table(f"The gradient in {' and '.join(plane.grid.labels)}", "point, h", rows)


def _curves(amplitudes: Array, curves: list[Results]) -> Figure:
    figure, places = panels(len(MODES), width=3)
    for panel, mode, curve in zip(places, MODES, curves, strict=True):
        for (name, (label, colour)), dashes in zip(_STYLES.items(), ("-", "--", ":"), strict=True):
            panel.plot(amplitudes, curve[name][:, 0], dashes, color=colour, label=label)
        panel.set(xlabel="amplitude α", title=f"mode {mode}")
        panel.ticklabel_format(axis="y", scilimits=(0, 0))
    places[0].set_ylabel("gradient of ½ mix-norm²")
    places[-1].legend()
    return figure


def _maps(planes: list[_Plane]) -> Figure:
    figure, places = panels(len(planes), width=5)
    for panel, plane in zip(places, planes, strict=True):
        show_map(panel, plane.grid, plane.costs, "cost")
        for (name, (label, colour)), width in zip(_STYLES.items(), (18, 10, 4), strict=True):
            vectors = plane.gradients[COARSEST][name]
            arrows = plane.amplitudes, plane.amplitudes, *(vectors.T / np.hypot(*vectors.T))
            panel.quiver(*arrows, color=colour, label=label, scale=7, width=width / 1000)
        panel.set(aspect="equal", title="Directions of the gradient")
    places[0].legend(loc="lower left")
    return figure
