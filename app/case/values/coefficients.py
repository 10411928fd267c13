"""Tables of coefficients, as a case file or a summary.json gives them."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np

from app.case.values import basic
from app.case.values.modes import mode_name
from app.common import Array
from app.inputs import limits
from app.inputs.input_file import located
from app.inputs.refusals import Refusal, brief, describe, dotted
from app.inputs.text import read_text

Table = dict[str, tuple[float, ...]]

_EXAMPLE = "{cos1: [10, 0], sin1: [0, 10]}"
_read_row = basic.several(
    basic.real(-limits.MAX_AMPLITUDE, limits.MAX_AMPLITUDE), limits.MAX_SEGMENTS
)


def read_table(value: object) -> Table:
    """Canonical mode names, each with the same number of values."""
    if not isinstance(value, dict):
        problem = f"needs values for each mode, as in {_EXAMPLE}, or the path of a summary.json"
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


def coefficients_of_summary(name: str, folder: Path) -> Table:
    """The coefficients of the summary.json, or the results folder, that `name` points to."""
    path = located(name, folder)
    with suppress(OSError, ValueError):  # Reading it says what is wrong with the path.
        if path.is_dir():
            path /= "summary.json"
    try:
        return read_table(_summary_entry(read_text(path, limits.MAX_SUMMARY_BYTES)))
    except Refusal as refusal:
        inside = f", mode {dotted(refusal.key)}" if refusal.key else ""
        problem = f"{brief(str(path), 300)}{inside}: {refusal}"
        if not inside:
            problem += f" This key takes the path of a summary.json, or values as in {_EXAMPLE}."
        raise Refusal(problem) from None


def _summary_entry(text: str) -> object:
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
    return summary["coefficients"]
