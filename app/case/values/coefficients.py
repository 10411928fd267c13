"""Tables of coefficients, as a case file, a summary.json or a control.csv gives them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stokesmix.case.values import basic
from stokesmix.case.values.modes import mode_name
from stokesmix.case.values.quantity import measured
from stokesmix.common import Array
from stokesmix.inputs import limits
from stokesmix.inputs.refusals import Refusal, describe

Table = dict[str, tuple[float, ...]]

EXAMPLE = "{cos1: [10, 0], sin1: [0, 10]}"
FILES = "a summary.json or a control.csv"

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
        problem = f"needs values for each mode, as in {EXAMPLE}, or the path of {FILES}"
        raise Refusal(f"{problem}, not {describe(value)}.")
    if len(value) > limits.MAX_MODES:
        raise Refusal(f"has {len(value):,} modes. Give at most the limit of {limits.MAX_MODES}.")
    table: Table = {}
    for name, row in value.items():
        try:
            if ":" in str(name):
                raise Refusal(f"needs a space after the colon, as in {EXAMPLE}.")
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
