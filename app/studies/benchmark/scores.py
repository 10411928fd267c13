"""The figures of `bench search`, beside the best known costs and those of release 0.2.0.

All means are geometric: first over the seeds, and then over the mixers.
"""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stokesmix.common import Array
from stokesmix.studies.catalogue import CASES, HELD_OUT

REFERENCE = CASES / "mixers/reference.csv"
_LAYOUT = "{:<11} {:>15} {:>15} {:>15} {:>8} {:>11} {:>8}".format
_HEADINGS = "mixer", "over best known", "cost over 0.2.0", "work over 0.2.0", "work", "on 64 ranks"


@dataclass(frozen=True)
class Figures:
    mixer: str
    seed: int
    cost: float
    """The verified one."""
    work: int
    """Of the probes, the screening and the runs, in unknowns times stages."""
    speed_up: float
    """On 64 ranks, by that work."""
    seconds: float
    """Of the processor, with the verification and without the report."""


class _Ratios(NamedTuple):
    """Their logarithms."""

    over_best: float
    cost: float
    work: float
    variance: float
    """Of `cost`, from the seeds of both sides. NaN with one seed."""


def comparison(found: Sequence[Figures]) -> Iterator[str]:
    """The lines of a table. The error of a mean is two standard errors."""
    with REFERENCE.open(encoding="utf-8") as file:
        reference = list(csv.DictReader(file))
    yield _LAYOUT(*_HEADINGS, "seconds")
    ratios = {}
    for mixer in dict.fromkeys(each.mixer for each in found):
        own = [each for each in found if each.mixer == mixer]
        ratios[mixer] = _ratios(own, [row for row in reference if row["mixer"] == mixer])
        work, speed_up, seconds = np.exp(
            np.log([(e.work, e.speed_up, e.seconds) for e in own]).mean(0)
        )
        shown = (f"{np.exp(each):.3f}" for each in ratios[mixer][:3])
        yield _LAYOUT(mixer, *shown, f"{work:.1e}", f"{speed_up:.0f} times", f"{seconds:.0f}")
    for name, among in ("all", [*ratios]), ("held out", [m for m in ratios if m in HELD_OUT]):
        if among:
            mean = _Ratios(*np.mean([ratios[mixer] for mixer in among], axis=0))
            over_best, cost, work = np.exp(mean[:3])
            error = 2 * cost * np.sqrt(mean.variance / len(among))
            shown_cost = f"{cost:.3f}" + ("" if np.isnan(error) else f" +- {error:.3f}")
            yield _LAYOUT(name, f"{over_best:.3f}", shown_cost, f"{work:.3f}", "", "", "").rstrip()


def _ratios(own: Sequence[Figures], reference: Sequence[dict[str, str]]) -> _Ratios:
    def logs(source: str, column: str) -> Array:
        return np.log([float(row[column]) for row in reference if row["source"] == source])

    costs, works = np.log([(each.cost, each.work) for each in own]).T
    sides = costs, logs("0.2.0", "cost")
    return _Ratios(
        costs.mean() - logs("best known", "cost").mean(),
        costs.mean() - sides[1].mean(),
        works.mean() - logs("0.2.0", "work").mean(),
        sum(each.var(ddof=1) / len(each) if len(each) > 1 else np.nan for each in sides),
    )
