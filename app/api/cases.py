"""Cases and controls from Python values."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from app import case as reader
from app.case import Case
from app.case.overrides import Changes
from app.case.values.modes import mode_name
from app.common import Array, InputError
from app.inputs import limits

PathLike = str | os.PathLike[str]
Section = Mapping[str, object]
Coefficients = ArrayLike | Mapping[str, ArrayLike]
"""An array by mode and segment, the same flattened, or the segments' values by mode."""


def load_case(path: PathLike, **sections: Section) -> Case:
    """The case in a YAML file, with some keys changed, as in `control={"segments": 4}`."""
    return reader.load_case(Path(path), changes_of("load_case", sections))


def build_case(**sections: Section) -> Case:
    """A case from sections such as `physics={"friction": 1}`. Other keys take their defaults."""
    return reader.parse_case("", changes_of("build_case", sections), name="build_case")


def changes_of(source: str, sections: Mapping[str, Section]) -> list[Changes]:
    return [Changes(source, name, values) for name, values in sections.items()]


def control_array(case: Case, coefficients: Coefficients) -> Array:
    """By mode and segment. A mapping may leave out the modes that are zero."""
    names, segments = case.control.names, case.control.segments
    try:
        if isinstance(coefficients, Mapping):
            rows = {mode_name(str(name)): row for name, row in coefficients.items()}
            if unknown := [name for name in rows if name not in names]:
                raise ValueError(f"there is no mode {unknown[0]}")
            values = np.array(
                [np.broadcast_to(rows.get(name, 0), segments) for name in names], float
            )
        else:
            values = np.array(coefficients, dtype=float)
        if values.shape not in ((len(names), segments), (len(names) * segments,)):
            raise ValueError(f"their shape is {values.shape}")
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The coefficients need {segments} number(s) for each of the modes {', '.join(names)}: "
            f"{error}."
        ) from None
    if not np.all(np.abs(values) <= limits.MAX_AMPLITUDE):
        raise InputError(f"The coefficients must be finite, and at most {limits.MAX_AMPLITUDE:g}.")
    return values.reshape(len(names), segments)
