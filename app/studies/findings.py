"""What a study found, beside the paper: its tables as CSV and Markdown, and its figures."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from stokesmix.results.report.drawing import save_figure
from stokesmix.results.storage.csv_rows import csv_line
from stokesmix.results.storage.folder import STUDY_PAGE, STUDY_RECORD, STUDY_TABLE, write_atomically


@dataclass(frozen=True, eq=False)
class Value:
    """A number or a vector of ours, with the paper's and the mesh-free one where they exist."""

    ours: ArrayLike
    paper: ArrayLike | None = None
    mesh_free: ArrayLike | None = None
    digits: int = 3

    @property
    def difference(self) -> float | None:
        """Relative to the paper's value. For vectors it is the length of the difference."""
        if self.paper is None or not np.any(self.paper):
            return None
        change = np.subtract(self.ours, self.paper)
        size = change if np.ndim(change) == 0 else np.linalg.norm(change)
        return float(size / np.linalg.norm(self.paper))

    def __str__(self) -> str:
        parts = [f"**{self._spell(self.ours)}**"]
        if self.paper is not None:
            parts.append(f"paper {self._spell(self.paper)}")
        if (difference := self.difference) is not None:
            is_signed = np.ndim(self.ours) == 0
            relative = -difference if is_signed and np.less(self.paper or 0, 0) else difference
            parts[-1] += f", {_comparison(relative, signed=is_signed)}"
        if self.mesh_free is not None:
            parts.append(f"mesh-free {self._spell(self.mesh_free)}")
        return "<br>".join(parts)

    def _spell(self, value: ArrayLike) -> str:
        numbers = [_number(each, self.digits) for each in np.ravel(value).tolist()]
        return numbers[0] if np.ndim(value) == 0 else f"({', '.join(numbers)})"


@dataclass(frozen=True)
class Table:
    title: str
    corner: str
    """What the labels of the rows are."""
    rows: Mapping[str, Mapping[str, Value]]
    found_by: Mapping[str, str] = field(default_factory=dict)
    """By row: the search that gave it."""


@dataclass(frozen=True)
class Findings:
    tables: Sequence[Table]
    figures: Mapping[str, Callable[[], Figure]]
    """By file name. Only the rank that writes them draws them."""
    notes: Sequence[str] = field(default=())


def write_findings(
    folder: Path, title: str, findings: Findings, record: Mapping[str, str | float]
) -> None:
    """The record comes last, and marks the study as finished."""
    for name, draw in findings.figures.items():
        save_figure(draw, folder / f"{name}.png")
    header = "table", "row", "quantity", "paper", "ours", "difference", "mesh_free", "found_by"
    rows = [header, *(row for table in findings.tables for row in _csv_rows(table))]
    write_atomically(folder / STUDY_TABLE, b"".join(map(csv_line, rows)))

    paragraphs = [f"# {title}", *findings.notes]
    for table in findings.tables:
        paragraphs += [f"## {table.title}", markdown(table)]
    paragraphs += ["## Figures", *(f"![{name}]({name}.png)" for name in findings.figures)]
    write_atomically(folder / STUDY_PAGE, ("\n\n".join(paragraphs) + "\n").encode())
    document = {"format": 1, **record, "notes": list(findings.notes)}
    write_atomically(folder / STUDY_RECORD, f"{json.dumps(document, indent=2)}\n".encode())


def markdown(table: Table) -> str:
    columns = list(dict.fromkeys(name for row in table.rows.values() for name in row))
    heading = [table.corner, *columns, *["found by"] * bool(table.found_by)]
    lines = [heading, ["---"] * len(heading)]
    for name, row in table.rows.items():
        search = [table.found_by[name]] if table.found_by else []
        lines.append([name, *(str(row.get(column, "")) for column in columns), *search])
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _csv_rows(table: Table) -> Iterator[tuple[str | float | None, ...]]:
    """A vector takes a row for each of its components."""
    for label, row in table.rows.items():
        for quantity, value in row.items():
            for index, ours in enumerate(np.ravel(value.ours).tolist()):
                paper, mesh_free = (
                    None if other is None else np.ravel(other).tolist()[index]
                    for other in (value.paper, value.mesh_free)
                )
                name = f"{quantity}[{index}]" if np.ndim(value.ours) else quantity
                difference = Value(ours, paper).difference
                search = table.found_by.get(label)
                yield table.title, label, name, paper, ours, difference, mesh_free, search


def _comparison(difference: float, *, signed: bool) -> str:
    """A percentage, where that is easy to picture."""
    if not signed and difference >= 1:
        return "far from ours"
    if difference <= -1:
        return "of the other sign" if difference < -1 else "where ours is 0"
    if difference <= -0.5:
        return f"{_number(1 / (1 + difference), 2)} times ours"
    if difference >= 1:
        return f"ours is {_number(1 + difference, 2)} times that"
    digits = 0 if abs(difference) > 0.1 else 1
    return f"{round(100 * difference, digits) + 0:{'+' * signed}.{digits}f} %"


def _number(value: float, digits: int) -> str:
    if value == 0 or 0.01 <= abs(value) < 10**digits:
        return f"{value:.{digits}g}"
    if 1 <= abs(value) < 1e6:
        return f"{value:.0f}"
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa
