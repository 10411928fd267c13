"""A few steps downhill on a reduced model, for many controls at once."""

from math import ceil

import numpy as np

from stokesmix.common import Array
from stokesmix.problem.constraints import Constraints
from stokesmix.search.protocol import ReducedModel
from stokesmix.stopping import heed

_BATCH = 64  # controls, whose dyes are kept at every time step
_SLOWING = 0.25  # of the first step, towards which the others fall
_MEMORIES = 0.6, 0.9  # of the slope, and of its square


def descended(
    model: ReducedModel,
    controls: Array,
    step: Array,
    iterations: int,
    constraints: Constraints,
) -> Array:
    """The best point of each, from the least cost. `step` is the first, for each coefficient.

    The method is Adam, which needs no line search, so that all controls move together.
    """
    best, least = controls.copy(), np.full(len(controls), np.inf)
    mean = square = np.zeros(controls.shape)
    short, long = _MEMORIES
    for count, share in enumerate(np.linspace(1, _SLOWING, iterations), 1):
        heed()
        batches = np.array_split(controls, ceil(len(controls) / _BATCH))
        costs, slopes = map(np.concatenate, zip(*map(model.costs_and_slopes, batches), strict=True))
        is_better = costs < least
        best[is_better], least[is_better] = controls[is_better], costs[is_better]
        slopes = _over(slopes, costs[:, None])
        mean, square = short * mean + (1 - short) * slopes, long * square + (1 - long) * slopes**2
        direction = _over(mean / (1 - short**count), np.sqrt(square / (1 - long**count)))
        moved = controls - share * step * direction
        controls = np.array([constraints.pulled_in(each, model.gram) for each in moved])
    return best[np.argsort(least, kind="stable")]


def _over(values: Array, by: Array) -> Array:
    return values / np.where(by > 0, by, np.inf)
