"""The whole state of a search on disk, bit for bit. docs/results.md gives the layout."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stokesmix.common import Array, InputError
from stokesmix.results.storage.folder import (
    CHECKPOINT,
    PREVIOUS_CHECKPOINT,
    UNREADABLE_CHECKPOINT,
    ResultsFolder,
)
from stokesmix.results.storage.hdf5 import (
    Datasets,
    NewerFormatError,
    UnreadableFileError,
    decode_text,
    encode_text,
    read_hdf5,
    write_hdf5,
)
from stokesmix.results.storage.migration import migrated_runs
from stokesmix.search.records import Iterate, Run

_KIND = "checkpoint"

_RUN_COLUMNS = {
    "round": int,
    "start": int,
    "method": str,
    "status": str,
    "ranks": int,
    "proposer": str,
    "screening_work": int,
}
_ITERATE_COLUMNS = {
    "run": int,
    "iteration": int,
    "cost": float,
    "residual": float,
    "step_length": float,
    "cost_evaluations": int,
    "gradient_evaluations": int,
    "solves": int,
    "work": int,
}
_MEASURE_COLUMNS = {"run": int, "name": str, "value": float}
_ARRAY_COLUMNS = {"run": int, "name": str, "shape": str, "offset": int}
_BY_NAME = "memory", "guess"
"""The fields of an iterate that hold arrays by name."""


@dataclass(frozen=True, eq=False)
class Checkpoint:
    case_text: str
    runs: tuple[Run, ...]


def write_checkpoint(folder: ResultsFolder, checkpoint: Checkpoint) -> None:
    """The checkpoint before this one is kept, to fall back on."""
    path = folder.path / CHECKPOINT
    keep_as = None
    if path.exists():
        keep_as = folder.path / (PREVIOUS_CHECKPOINT if _opens(path) else UNREADABLE_CHECKPOINT)
    write_hdf5(path, _KIND, _encode(checkpoint), keep_as=keep_as)


def read_checkpoint(folder: Path) -> tuple[Checkpoint | None, str | None]:
    """The latest checkpoint that opens, and a warning if that is not the last one written."""
    paths = [folder / CHECKPOINT, folder / PREVIOUS_CHECKPOINT]
    if not any(path.exists() for path in paths):
        return None, None
    faults: list[str] = []
    for path in paths:
        try:
            checkpoint = _load(path)
        except NewerFormatError:
            raise  # to fall back would throw away sound work
        except UnreadableFileError as error:
            faults.append(str(error))
        else:
            return checkpoint, f"{faults[0]} Going on from {path.name}." if faults else None
    present = " and ".join(path.name for path in paths if path.exists())
    raise InputError(
        f"{' '.join(faults)} Put back a good copy of {CHECKPOINT}, "
        f"or remove {present} to run this case from its beginning."
    )


def _opens(path: Path) -> bool:
    try:
        read_hdf5(path, _KIND)
    except UnreadableFileError:
        return False
    return True


def _load(path: Path) -> Checkpoint:
    datasets = read_hdf5(path, _KIND)
    try:
        return _decode(datasets)
    except (KeyError, TypeError, ValueError) as error:
        raise UnreadableFileError(f"{path} is damaged: its tables are incomplete.") from error


def _encode(checkpoint: Checkpoint) -> Datasets:
    runs, iterates, measures, arrays = [], [], [], []
    values, offset = [np.empty(0)], 0
    for index, run in enumerate(checkpoint.runs):
        runs.append(vars(run))
        if run.latest is not None:
            iterates.append(vars(run.latest) | {"run": index})
            for name, value in run.latest.measures.items():
                measures.append({"run": index, "name": name, "value": value})
        for name, array in _arrays_of(run):
            shape = " ".join(map(str, np.shape(array)))
            arrays.append({"run": index, "name": name, "shape": shape, "offset": offset})
            values.append(np.ravel(array))
            offset += values[-1].size
    return {
        "case": encode_text(checkpoint.case_text),
        "runs": _table(runs, _RUN_COLUMNS),
        "iterates": _table(iterates, _ITERATE_COLUMNS),
        "measures": _table(measures, _MEASURE_COLUMNS),
        "arrays": _table(arrays, _ARRAY_COLUMNS),
        "values": np.concatenate(values),
    }


def _arrays_of(run: Run) -> Iterator[tuple[str, ArrayLike]]:
    yield "origin", run.origin
    yield "ancestors", run.ancestors
    if run.latest is not None:
        yield "coefficients", run.latest.coefficients
        yield "gradient", run.latest.gradient
        yield "lap_costs", run.latest.lap_costs
        for field in _BY_NAME:
            for name, array in getattr(run.latest, field).items():
                yield f"{field}/{name}", array


def _decode(datasets: Datasets) -> Checkpoint:
    arrays: dict[int, dict[str, Array]] = defaultdict(dict)
    for row in _rows(datasets["arrays"]):
        shape = tuple(map(int, row["shape"].split()))
        flat = datasets["values"][row["offset"] : row["offset"] + math.prod(shape)]
        arrays[row["run"]][row["name"]] = flat.reshape(shape).copy()

    measures: dict[int, dict[str, float]] = defaultdict(dict)
    for row in _rows(datasets["measures"]):
        measures[row["run"]][row["name"]] = row["value"]

    iterates = {}
    for row in _rows(datasets["iterates"]):
        index = row.pop("run")
        own = arrays[index]
        iterates[index] = Iterate(
            **row,
            coefficients=own["coefficients"],
            gradient=own["gradient"],
            lap_costs=tuple(map(float, own.get("lap_costs", ()))),
            measures=measures[index],
            **{field: _under(f"{field}/", own) for field in _BY_NAME},
        )

    runs = (
        Run(
            **row,
            origin=arrays[index]["origin"],
            latest=iterates.get(index),
            ancestors=tuple(map(int, arrays[index].get("ancestors", ()))),
        )
        for index, row in enumerate(_rows(datasets["runs"]))
    )
    return Checkpoint(decode_text(datasets["case"]), migrated_runs(list(runs)))


def _under(prefix: str, arrays: dict[str, Array]) -> Any:
    return {name.removeprefix(prefix): v for name, v in arrays.items() if name.startswith(prefix)}


def _table(rows: Sequence[dict[str, Any]], columns: dict[str, type]) -> NDArray[Any]:
    data = {
        name: np.array([row[name].encode() for row in rows], dtype=bytes)
        if kind is str
        else np.array([row[name] for row in rows], dtype=kind)
        for name, kind in columns.items()
    }
    table = np.empty(len(rows), dtype=[(name, column.dtype) for name, column in data.items()])
    for name, column in data.items():
        table[name] = column
    return table


def _rows(table: NDArray[Any]) -> Iterator[dict[str, Any]]:
    for row in table.tolist():
        cells = (cell.decode() if isinstance(cell, bytes) else cell for cell in row)
        yield dict(zip(table.dtype.names or (), cells, strict=True))
