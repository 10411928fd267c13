"""Tables of coefficients, as a case file, a summary.json or a control.csv gives them."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from app.case.values import basic
from app.case.values.control_table import read_control_table
from app.case.values.modes import mode_name
from app.case.values.quantity import measured
from app.common import Array
from app.inputs import limits
from app.inputs.input_file import located
from app.inputs.refusals import Refusal, brief, describe, dotted
from app.inputs.text import read_text

Table = dict[str, tuple[float, ...]]

_EXAMPLE = "{cos1: [10, 0], sin1: [0, 10]}"
_FILES = "a summary.json or a control.csv"

read_coefficient = measured(-limits.MAX_AMPLITUDE, limits.MAX_AMPLITUDE)
_read_row = basic.several(read_coefficient, limits.MAX_SEGMENTS)


@dataclass(frozen=True)
class StoredControl:
    """What a file gives, and what it tells of the case that it was made for."""

    path: Path
    table: Table
    duration: float | None = None
    """Of all the segments together."""
    is_scaled: bool = False


def read_table(value: object) -> Table:
    """Canonical mode names, each with the same number of values."""
    if isinstance(value, StoredControl):
        return value.table
    if not isinstance(value, dict):
        problem = f"needs values for each mode, as in {_EXAMPLE}, or the path of {_FILES}"
        raise Refusal(f"{problem}, not {describe(value)}.")
    if len(value) > limits.MAX_MODES:
        raise Refusal(f"has {len(value):,} modes. Give at most the limit of {limits.MAX_MODES}.")
    table: Table = {}
    for name, row in value.items():
        try:
            if ":" in str(name):
                raise Refusal(f"needs a space after the colon, as in {_EXAMPLE}.")
            _add_row(table, mode_name(name), _read_row(row))
        except Refusal as refusal:
            raise Refusal(str(refusal), (str(name), *refusal.key)) from None
    return table


def _add_row(table: Table, mode: str, row: tuple[float, ...]) -> None:
    if mode in table:
        raise Refusal(f"the mode {mode} is given twice. Keep one.")
    first = next(iter(table), None)
    if first is not None and len(table[first]) != len(row):
        problem = f"has {len(row)} value(s), but the mode {first} has {len(table[first])}."
        raise Refusal(f"{problem} Give every mode one value per segment.")
    table[mode] = row


def resampled(row: tuple[float, ...], segments: int) -> Array:
    """The means over that many equal segments. A multiple of the row's own changes nothing."""
    if segments % len(row) == 0:
        return np.repeat(row, segments // len(row))
    return np.repeat(row, segments).reshape(segments, -1).mean(axis=1)


def read_stored_control(name: str, folder: Path) -> StoredControl:
    """From the table, the summary.json or the results folder that `name` points to."""
    path = located(name, folder)
    with suppress(OSError, ValueError):  # Reading it says what is wrong with the path.
        if path.is_dir():
            path /= "summary.json"
    try:
        text = read_text(path, limits.MAX_SUMMARY_BYTES)
        if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
            raise Refusal("is a spreadsheet's own file. Save it as CSV.")
        if path.suffix.lower() in (".csv", ".tsv", ".txt") and not text.lstrip().startswith("{"):
            columns, duration = read_control_table(text)
            return StoredControl(path, read_table(columns), duration)
        return _from_summary(path, text)
    except Refusal as refusal:
        inside = f", mode {dotted(refusal.key)}" if refusal.key else ""
        problem = f"{brief(str(path), 300)}{inside}: {refusal}"
        if not inside:
            problem += f" This key takes the path of {_FILES}, or values as in {_EXAMPLE}."
        raise Refusal(problem) from None


def _from_summary(path: Path, text: str) -> StoredControl:
    try:
        # Numbers stay text, to pass the same checks as those of a case file.
        summary = json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise Refusal(f"line {error.lineno} is not valid JSON ({error.msg}).") from None
    except RecursionError:
        raise Refusal("nested too deeply to be a summary.") from None
    if not isinstance(summary, dict) or not isinstance(summary.get("coefficients"), dict):
        raise Refusal("holds no 'coefficients' by mode.")
    if summary.get("format", "1") != "1":
        raise Refusal(f"has format {describe(summary['format'])}, and this version reads 1.")
    table, units = read_table(summary["coefficients"]), summary.get("units")
    if not isinstance(units, dict) or not isinstance(units.get("coefficients"), dict):
        return StoredControl(path, table, is_scaled="status" in summary)
    by_mode = units["coefficients"]
    with_units = {
        mode: [f"{value!r} {by_mode.get(mode, '')}".strip() for value in row]
        for mode, row in table.items()
    }
    return StoredControl(path, read_table(with_units))
