"""history.csv: one row for each iteration of each run."""

import csv
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from stokesmix.common import Array
from stokesmix.results.storage.csv_rows import coefficient_names, csv_line
from stokesmix.results.storage.folder import HISTORY, write_atomically, writing
from stokesmix.results.storage.migration import migrated_history_row
from stokesmix.search.records import Iterate, Run, RunKey

COLUMNS = (
    "round",
    "start",
    "method",
    "iteration",
    "mesh_size",
    "cost",
    "mix_norm",
    "g_norm",
    "residual",
    "step_length",
    "cost_evaluations",
    "gradient_evaluations",
    "transport_solves",
    "measure",
    "mixing_index",
)


class History:
    """Call `reset` first: it makes the file agree with the runs that the job begins from."""

    def __init__(self, path: Path, mesh_sizes: Sequence[float], modes: Sequence[str]) -> None:
        self._path = path
        self._mesh_sizes = mesh_sizes
        self._modes = modes
        self._written: dict[RunKey, int] = {}

    def is_ahead_of(self, runs: Sequence[Run]) -> bool:
        """Whether the file holds a row that these runs do not count."""
        reached = _reached(runs)
        return any(last > reached.get(key, -1) for key, last in self._written.items())

    def reset(self, runs: Sequence[Run]) -> None:
        """Keeps exactly the rows that these runs count, each once."""
        reached = _reached(runs)
        lines, written = [], dict.fromkeys(reached, -1)
        with writing(self._path):
            for key, iteration, cells in _whole_rows(self._path):
                if key in reached and written[key] < iteration <= reached[key]:
                    lines.append(f"{','.join(cells)}\n".encode())
                    written[key] = iteration
            # If the file was lost, each run still knows its last row.
            lines += self._new_lines(runs, written)
            if lines:
                write_atomically(self._path, b"".join([self._header(runs[0]), *lines]))
            else:
                self._path.unlink(missing_ok=True)
        self._written = written

    def append(self, snapshots: Sequence[Run]) -> None:
        """Adds the iterates that have no row yet: all of them or, on failure, none."""
        written = dict(self._written)
        lines = self._new_lines(snapshots, written)
        if not lines:
            return
        with writing(self._path):
            size = self._path.stat().st_size if self._path.exists() else 0
            if size == 0:
                lines.insert(0, self._header(snapshots[0]))
            try:
                with self._path.open("ab") as file:
                    file.write(b"".join(lines))
            except OSError:
                with suppress(OSError):
                    os.truncate(self._path, size)
                raise
        self._written = written

    def sync(self) -> None:
        """Returns once the rows would outlast a power cut."""
        with writing(self._path), suppress(FileNotFoundError), self._path.open("r+b") as file:
            os.fsync(file.fileno())

    def _new_lines(self, snapshots: Sequence[Run], written: dict[RunKey, int]) -> list[bytes]:
        """The rows past those in `written`, which is brought up to date."""
        lines = []
        for run in snapshots:
            if run.latest is not None and run.latest.iteration > written.get(run.key, -1):
                lines.append(self._row(run, run.latest))
                written[run.key] = run.latest.iteration
        return lines

    def _header(self, run: Run) -> bytes:
        segments = run.origin.size // len(self._modes)
        return csv_line([*COLUMNS, *coefficient_names(self._modes, segments)])

    def _row(self, run: Run, iterate: Iterate) -> bytes:
        numbers = (
            self._mesh_sizes[run.round],
            iterate.cost,
            iterate.measures.get("mix_norm"),
            iterate.measures.get("g_norm"),
            iterate.residual,
            iterate.step_length,
        )
        return csv_line(
            [
                *run.key,
                iterate.iteration,
                *numbers,
                iterate.cost_evaluations,
                iterate.gradient_evaluations,
                iterate.solves,
                iterate.measures.get("measure"),
                iterate.measures.get("mixing_index"),
                *iterate.coefficients.ravel().tolist(),
            ]
        )


def _reached(runs: Sequence[Run]) -> dict[RunKey, int]:
    return {run.key: run.latest.iteration for run in runs if run.latest is not None}


def _whole_lines(path: Path) -> Iterator[list[str]]:
    """Their cells, from the header on."""
    header: list[str] = []
    with suppress(FileNotFoundError), path.open("rb") as file:
        for line in file:
            # A kill tears the last line, and a power cut can leave zeros in place of data.
            if line.endswith(b"\n") and b"\0" not in line:
                with suppress(ValueError, csv.Error):
                    cells = next(csv.reader([line.decode()]))
                    header = header or cells
                    yield migrated_history_row(header, cells)


def _whole_rows(path: Path) -> Iterator[tuple[RunKey, int, list[str]]]:
    """Each with its run and its iteration."""
    for cells in _whole_lines(path):
        try:
            round_, start, method, iteration, *_ = cells
            row = (int(round_), int(start), method), int(iteration), cells
        except ValueError:
            continue
        yield row


def read_history(folder: Path) -> dict[RunKey, dict[str, Array]]:
    """The numeric columns of each run, by name. A job may be writing the file meanwhile."""
    rows: dict[RunKey, list[Array]] = {}
    try:
        names = next(_whole_lines(folder / HISTORY), [])[3:]
        for key, _, cells in _whole_rows(folder / HISTORY):
            with suppress(ValueError):
                if len(cells[3:]) == len(names):
                    numbers = np.array([float(cell or "nan") for cell in cells[3:]])
                    rows.setdefault(key, []).append(numbers)
    except OSError:
        return {}
    return {key: dict(zip(names, np.transpose(own), strict=True)) for key, own in rows.items()}
