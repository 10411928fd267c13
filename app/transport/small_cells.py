"""Which cells diffuse by a series of their own.

A series grows with the root of the fastest rate, so a few small cells S would make it long for the
whole mesh Ω. With E(C) for the diffusion within the cells C alone,

    E(Ω) = E(Ω − S) + E(Z) − E(Z − S),

but for dye that gets from S to beyond a zone Z round it, or back. Only E(Z) needs the long series.
Each of the three is its own adjoint and keeps the mean, so their sum does too.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from stokesmix.common import Array, Mask
from stokesmix.transport.diffusion import chebyshev_weights

_WORTHWHILE = 0.6  # of the work of one series. Blocks, and ranks that wait, take some of the gain.
_ESCAPES = 0.1  # of the tolerance: how much of a dye of 1 may leave Z. Rough dye goes further.
_SPEED_UPS = 3.99 * 2.0 ** np.arange(20)  # A structured mesh has rates just 4 or 16 times as fast.


class SmallCells(NamedTuple):
    """By owned cell."""

    small: Mask
    zone: Mask


def small_cells(
    rates: Array,
    spread: float,
    tolerance: float,
    spilt: Callable[[Mask, float], Array],
    comm: MPI.Comm,
) -> SmallCells | None:
    """Those that leave the least work, if enough is saved. The same on any ranks. Collective.

    `rates` bound those of each owned cell. `spilt` takes some cells and a series' tolerance. It
    fills them and their neighbours with dye, as a sliver holds none but still passes it on, and
    gives the largest value in each cell after the `spread`.
    """
    cells = comm.allreduce(len(rates))

    def terms(among: Array) -> int:
        rate = comm.allreduce(among.max(initial=0), MPI.MAX)
        return len(chebyshev_weights(spread * rate / 2, tolerance)) - 1

    def share(chosen: Mask) -> float:
        return comm.allreduce(int(chosen.sum())) / cells

    long, least, best = terms(rates), _WORTHWHILE, None
    for limit in comm.allreduce(rates.max(), MPI.MAX) / _SPEED_UPS:
        small = rates > limit
        short = terms(rates[~small]) / long
        if share(small) >= least:
            break
        if short + (1 + short) * share(small) >= least:
            continue
        zone = small | (spilt(small, _ESCAPES * tolerance / 100) > _ESCAPES * tolerance)
        if (work := short + (1 + short) * share(zone)) < least:
            least, best = work, SmallCells(small, zone)
    return best
