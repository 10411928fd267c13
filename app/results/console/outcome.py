"""What the user sees at the end: a table of the runs, and the result."""

import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TextIO

from app.results.console.terminal import open_terminal, printable, write_line
from app.results.storage.summary import (
    Summary,
    describe_run,
    how_verified,
    inertia_notice,
    plan_notes,
)
from app.search.records import Run

_MOST_RUNS_PER_ROUND = 20
_MOST_RUNS = 40
_MOST_COEFFICIENTS = 60


def print_result(summary: Summary, folder_path: Path, stream: TextIO | None = None) -> None:
    """A table of the runs, and then the result."""
    stream = sys.stdout if stream is None else stream
    console = open_terminal(stream)
    for text, style in [*_run_table(summary), ("", ""), *_result(summary, folder_path)]:
        if console:
            console.print(printable(text, stream), style=style, soft_wrap=True)
        else:
            write_line(text, stream)


def _run_table(summary: Summary) -> list[tuple[str, str]]:
    """Lines with their styles. Costs compare only within a round, so each round has its best."""
    if not summary.runs:
        return []
    layout = "{:1} {:>5} {:>6} {:>6}  {:<7}{:>6} {:>11} {:>7} {:>13}  {}".format
    size = summary.units.length.label("h")
    heading = layout(
        "", "round", size, "start", "method", "ranks", "iterations", "solves", "cost", "status"
    )
    lines = [("", ""), (heading, "bold")]
    rounds = sorted({run.round for run in summary.runs})
    most = max(1, min(_MOST_RUNS_PER_ROUND, _MOST_RUNS // len(rounds)))
    for round_ in rounds:
        ranked = sorted((run for run in summary.runs if run.round == round_), key=_cost)
        for run in sorted(ranked[:most], key=lambda run: run.key):
            best = run is ranked[0] and math.isfinite(_cost(run))
            row = describe_run(run, summary.mesh_sizes)
            names = "start", "method", "ranks", "iterations", "transport_solves"
            cells = [row[name] for name in names]
            cost = _number(row["cost"])
            size = f"{row['mesh_size'] / summary.units.length.factor:.4g}"
            text = layout("*" * best, round_ + 1, size, *cells, cost, row["status"])
            lines.append((text, "bold green" if best else ""))
        if len(ranked) > most:
            lines.append((f"  and {len(ranked) - most} more in summary.json", ""))
    return [*lines, ("* the best of its round", "dim")]


def _result(summary: Summary, folder_path: Path) -> list[tuple[str, str]]:
    units = summary.units
    mesh = "" if summary.mesh_size is None else f"  (h = {units.length.show(summary.mesh_size)})"
    lines = [
        (f"Status    {summary.status}", "bold"),
        (f"Cost      {_number(summary.cost)}{mesh}", "bold"),
        *((f"{name:<10}{_number(value)}", "") for name, value in _measures(summary).items()),
        (f"g-norm    {_number(summary.g_norm)}", ""),
        (f"Mixing    {_number(summary.mixing_index, '.4f')}  (0 is unmixed, 1 is even)", ""),
    ]
    if undriven := summary.undriven:
        lines.append((f"Undriven  {_number(undriven['mixing_index'], '.4f')}", ""))
    if summary.pressure_drop is not None:
        drop = _number(summary.pressure_drop, ".5g") + " Pa" * bool(units.modes)
        lines.append((f"Pressure  {drop} from the inlets to the outlets", ""))
    if summary.flow:
        peclet = f", Peclet number {summary.peclet:.3g}" if summary.peclet else ""
        reynolds = _number(summary.reynolds, ".3g")
        lines.append((f"Flow      {summary.flow}, Reynolds number {reynolds}{peclet}", ""))
    if verified := summary.verified:
        lines += [(f"Verified  {_with_errors(verified, summary.is_of_a_channel)}", "bold")]
        lines += [(f"          {how_verified(verified, units)}", "")]
    notes = plan_notes(summary.plan, summary.mixing_index) if summary.plan else []
    for index, note in enumerate(notes):
        lines.append((f"{'' if index else 'Plan':<10}{note}", ""))
    if notice := inertia_notice(vars(summary)):
        lines.append((f"Mind      {notice}", "bold yellow"))
    tables = {"Coefficients": summary.coefficients}
    if summary.status == "evaluated":
        tables["Gradient"] = summary.gradient
    for title, per_mode in tables.items():
        if per_mode and sum(map(len, per_mode.values())) <= _MOST_COEFFICIENTS:
            labels = {mode: units.of_mode(mode).label(mode) for mode in per_mode}
            width = max(map(len, labels.values()))
            lines.append((f"{title}, by mode and segment", ""))
            for mode, values in per_mode.items():
                cells = (f" {value / units.of_mode(mode).factor:10.4g}" for value in values)
                lines.append((f"  {labels[mode]:<{width}}" + "".join(cells), ""))
    return [*lines, (f"Results are in {folder_path}", "")]


def _measures(summary: Summary) -> dict[str, float | None]:
    if summary.is_of_a_channel:
        return {"Measure": summary.measure}
    known = {} if summary.variance is None else {"Variance": summary.variance}
    return {"Mix-norm": summary.mix_norm, **known}


def _with_errors(verified: Mapping[str, Any], is_of_a_channel: bool) -> str:
    name, label = ("measure", "measure") if is_of_a_channel else ("mix_norm", "mix-norm")
    shown = {"cost": ("cost", ".4e"), name: (label, ".4e")}
    if math.isfinite(verified.get("mixing_index", math.nan)):
        shown["mixing_index"] = "mixing index", ".4f"
    return ", ".join(
        f"{label} {verified[name]:{spec}} +- {verified[f'{name}_error']:.0e}"
        for name, (label, spec) in shown.items()
    )


def _cost(run: Run) -> float:
    return math.inf if run.latest is None or math.isnan(run.latest.cost) else run.latest.cost


def _number(value: float | None, spec: str = ".6e") -> str:
    return "-" if value is None or math.isnan(value) else f"{value:{spec}}"
