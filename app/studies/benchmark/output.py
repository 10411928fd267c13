"""The results of the benchmark: its lines on the screen, bench.json and bench.png."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import groupby

from matplotlib.figure import Figure

from stokesmix.results.report.drawing import save_figure
from stokesmix.results.storage.folder import BENCH, BENCH_FIGURE, ResultsFolder, write_atomically
from stokesmix.stack.processor import processor


@dataclass(frozen=True)
class Reading:
    name: str
    value: float | None
    """None if it could not be measured, and `details` then says why."""
    unit: str
    details: str = ""

    def __str__(self) -> str:
        value = "not measured" if self.value is None else f"{self.value:.3g} {self.unit}"
        return f"{self.name:<60}{value:>13}" + (f"\n    {self.details}" if self.details else "")


@dataclass(frozen=True)
class Trial:
    """One evaluation of the benchmark control."""

    solver: str
    degree: int
    mesh_size: float
    error: float
    """Of the cost, relative to its true value."""
    seconds: float

    def __str__(self) -> str:
        what = f"{self.solver}, degree {self.degree}, h = {self.mesh_size:g}:"
        return f"{what:<40} error {self.error:+7.2%} in {self.seconds:.3g} s"


def write_bench(
    folder: ResultsFolder, measures: Sequence[Reading], trials: Sequence[Trial]
) -> None:
    document = {
        "format": 1,
        "processor": processor(),
        "measures": [asdict(measure) for measure in measures],
        "trials": [asdict(trial) for trial in trials],
    }
    write_atomically(folder.path / BENCH, f"{json.dumps(document, indent=2)}\n".encode())
    save_figure(lambda: _figure(trials), folder.path / BENCH_FIGURE)


def _figure(trials: Sequence[Trial]) -> Figure:
    figure = Figure(figsize=(7.5, 4.6), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log")
    axes.set(xlabel="seconds for one cost, on one core", ylabel="error of the cost, %")
    axes.axhline(1, color="grey", linewidth=0.8, linestyle=":")
    for (solver, degree), group in groupby(trials, lambda trial: (trial.solver, trial.degree)):
        curve = [(trial.seconds, 100 * abs(trial.error), trial.mesh_size) for trial in group]
        style = "o-" if solver == trials[0].solver else "ks--"
        axes.plot(*list(zip(*curve, strict=True))[:2], style, label=f"{solver}, degree {degree}")
        for seconds, error, size in curve:
            axes.annotate(f"{size:g}", (seconds, error), (4, 4), textcoords="offset points", size=7)
    axes.legend(title="labels give the mesh size", fontsize=9, title_fontsize=9)
    return figure
