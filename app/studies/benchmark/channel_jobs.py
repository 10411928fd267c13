"""Whole jobs of channels, each in processes of its own."""

from collections.abc import Iterator

import numpy as np

from stokesmix.studies.benchmark import subprocesses
from stokesmix.studies.benchmark.output import Reading
from stokesmix.studies.catalogue import CASES

_SEARCHED = "t-junction", "ring-mixer", "chip"
_STEMS = 1000, 10_000  # um
_UNDRIVEN = "control={modes: [], segments: 1, period: null}"


def channel_jobs() -> Iterator[Reading]:
    try:
        yield from _longer_stem()
        for name in _SEARCHED:
            seconds, summary = subprocesses.whole_search(CASES / f"{name}.yml")
            index, error = summary["mixing_index"], summary["verified"]["mixing_index_error"]
            details = f"to a verified mixing index of {index:.4f} +- {error:.4f}"
            yield Reading(f"The whole search of {name}.yml on two ranks", seconds, "s", details)
    except subprocesses.NotMeasured as reason:
        yield Reading("The whole jobs of channels", None, "", str(reason))


def _longer_stem() -> Iterator[Reading]:
    """`evaluate` of the undriven T-junction, less what importing Firedrake takes."""
    path, stems = CASES / "t-junction.yml", [f"parameters.stem={stem}" for stem in _STEMS]
    subprocesses.needs_to_evaluate(path, _UNDRIVEN, stems[0])  # It may compile.
    needs = [subprocesses.needs_to_evaluate(path, _UNDRIVEN, stem) for stem in stems]
    short, long = np.subtract(needs, subprocesses.needs_to_import()) * [1, 1e-9]
    for name, unit, before, after in zip(("Time", "Memory"), ("s", "GB"), short, long, strict=True):
        details = f"{after:.3g} {unit} against {before:.3g} {unit}"
        yield Reading(f"{name} for ten times a channel's length", after / before, "times", details)
