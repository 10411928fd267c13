"""How much sooner than plain Firedrake a cost comes within 1 %, for five controls that mix well.

Each side takes its coarsest mesh from which all finer ones are within 1 % too. Ours is the cost
of a fitted `Objective`. Its fit, to the benchmark's own control and to none of these, is not timed.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import takewhile
from statistics import median

import numpy as np
from mpi4py import MPI

from stokesmix.case import Numerics
from stokesmix.common import Array
from stokesmix.inputs.limits import MAX_DEGREE
from stokesmix.objective.cost import MixingCost
from stokesmix.studies.benchmark.output import Reading
from stokesmix.studies.benchmark.plain_firedrake import DEGREE, PlainFiredrake
from stokesmix.studies.benchmark.timed_case import (
    CONTROL,
    Timer,
    cost_error,
    problem_at,
    take_turns,
    warm_up,
)
from stokesmix.studies.catalogue import CASES
from stokesmix.verification.fitted_mesh import lost_variance_factor

MINIMA = CASES / "mixers/disk-minima.csv"
_NAME = "Time to a cost within 1 %, plain Firedrake over ours"
_ACCURATE = 0.01
_OUR_SIZES = 0.1, 0.12, 0.14, 0.17, 0.2, 0.24, 0.28
_PLAIN_SIZES = 0.035, 0.042, 0.05, 0.06, 0.07, 0.085, 0.1


def to_accuracy(numerics: Numerics) -> Iterator[Reading]:
    """The median over the controls."""
    if numerics.mesh_sizes[-1] > _PLAIN_SIZES[0]:
        yield Reading(_NAME, None, "", f"it needs mesh sizes down to {_PLAIN_SIZES[0]}")
        return

    @cache
    def factor(size: float) -> float:
        return lost_variance_factor(problem_at(numerics, size, MAX_DEGREE), CONTROL, MPI.COMM_SELF)

    @cache
    def ours(size: float, *, is_fitted: bool = True, is_double: bool = False) -> MixingCost:
        plain = problem_at(numerics, size, MAX_DEGREE)
        discrete = plain.with_lost_variance(factor(size) if is_fitted else 0.0)
        return replace(discrete, level=plain.level if is_double else discrete.level).cost_on(
            MPI.COMM_SELF
        )

    contenders: dict[str, Callable[[float], MixingCost]] = {
        _NAME: ours,
        "Likewise in double precision": partial(ours, is_double=True),
        "Likewise in double precision and with no correction": partial(
            ours, is_fitted=False, is_double=True
        ),
    }
    ratios: dict[str, list[tuple[float, str]]] = {name: [] for name in contenders}
    for control in np.loadtxt(MINIMA, delimiter=","):
        sizes = {name: _coarsest(cost, _OUR_SIZES, control) for name, cost in contenders.items()}
        timers = {n: Timer(contenders[n](size), control) for n, size in sizes.items() if size}
        warm_up([*timers.values()])
        plain_size, seconds = _plain(numerics, control, partial(take_turns, [*timers.values()]))
        for name, size in sizes.items():
            ratio = seconds / timers[name].seconds if size else 0.0
            ratios[name].append((ratio, f"{ratio:.0f} (h = {size} and {plain_size})"))
    for name, each in ratios.items():
        values, details = zip(*each, strict=True)
        yield Reading(name, median(values), "times", ", ".join(details))


def _coarsest(
    cost_at: Callable[[float], MixingCost], sizes: Sequence[float], control: Array
) -> float | None:
    def is_accurate(size: float) -> bool:
        return abs(cost_error(cost_at(size).evaluate(control).measure, control)) <= _ACCURATE

    return max(takewhile(is_accurate, sizes), default=None)


def _plain(
    numerics: Numerics, control: Array, meanwhile: Callable[[], object]
) -> tuple[float, float]:
    """Its mesh size and its seconds. Our own solver picks the size, at the same degree.

    If none is fine enough it takes the finest, which favours it.
    """
    at = partial(problem_at, numerics, degree=DEGREE)
    size = _coarsest(lambda size: at(size).cost_on(MPI.COMM_SELF), _PLAIN_SIZES, control)
    size = size or _PLAIN_SIZES[0]
    return size, PlainFiredrake(at(size)).evaluate(control, meanwhile).seconds
