"""Local time steps: zones round the fast cells, which cut each step of the others into several.

The last stage of a step is θ + Δt L ū, where ū stands for the mean of θ over the step. The whole
mesh computes ū by its inner stages, in which the cells that are too fast for them stand still. A
zone holds those cells and a few rings round them. It then goes through the step again in shorter
ones, while the cells outside it drift from θ along the straight line whose mean is their ū. The
mean of its own ū replaces the guess. A zone may hold a further one.

The last stage is the same for all cells, so the step is conservative. It is of third order, since
a cell that stands still is more than one ring away from all that keep their guess.
"""

import math
from collections.abc import Sequence

import firedrake as fd
import numpy as np
from mpi4py import MPI

from stokesmix.common import Array
from stokesmix.transport.neighbours import Neighbourhood
from stokesmix.transport.stepping.steppers import (
    BESIDE,
    FAR,
    SLOWEST,
    STILL,
    Levels,
    Magnus,
    Piece,
    Zone,
)

_RINGS = 2
_RATIOS = np.array(
    [4, 6, 9, 12, 16, 24, 36, 48, 64, 128, 256]
)  # of the longest step to the shortest
_MOST_SUBSTEPS = 4  # The shortest polynomial then reaches as far in them as the longest in one.
_LARGEST_SHARE = 0.15  # of the cells, that may be too fast for the longest step
_FEWEST_STEPS = 3


class Zoning:
    """Collective. The zones do not depend on the ranks."""

    def __init__(self, stream_space: fd.FunctionSpace, stepper: Magnus, degree: int) -> None:
        self._comm, self._stepper, self._degree = stream_space.mesh().comm, stepper, degree
        self._around = Neighbourhood(stream_space)
        self._most_cells = _LARGEST_SHARE * self._comm.allreduce(self._around.owned)
        self._reach = 100 * stepper.reaches[-1]

    def __call__(
        self, pieces: Sequence[Piece], rates: Array, most_substeps: float
    ) -> tuple[list[Piece], Levels]:
        """For pieces with a row each, in order. They get zones where that pays, and new rows."""
        lengths = self._stepper.lengths(pieces, rates, self._degree)
        levels = self._stepper.level_for(lengths)
        ratios = self._ratios(pieces, lengths, levels, most_substeps)
        if not ratios:
            return list(pieces), levels
        rows, longest = list(ratios), lengths[list(ratios)].max(axis=1)
        self._comm.Allreduce(MPI.IN_PLACE, longest, MPI.MAX)
        zoned = [
            self._zoned(pieces[r], ratios[r], own) for r, own in zip(rows, longest, strict=True)
        ]
        tables = self._levels([pieces[row] for row in rows], zoned, lengths[rows])
        changed = dict(zip(rows, zip(zoned, tables, strict=True), strict=True))
        parts = [changed.get(row, (each, levels[row : row + 1])) for row, each in enumerate(pieces)]
        firsts = np.cumsum([0, *(len(table) for _, table in parts)]).tolist()
        moved = [piece._replace(row=row) for (piece, _), row in zip(parts, firsts, strict=False)]
        return moved, np.concatenate([table for _, table in parts])

    def _ratios(
        self, pieces: Sequence[Piece], lengths: Array, levels: Levels, most_substeps: float
    ) -> dict[int, int]:
        """By row: how many times longer the steps may get."""
        busy = np.count_nonzero(levels > SLOWEST, axis=1)
        self._comm.Allreduce(MPI.IN_PLACE, busy)
        is_long = np.array([piece.steps >= _FEWEST_STEPS for piece in pieces])
        rows, ratios = (
            np.flatnonzero(is_long & (busy <= self._most_cells)),
            _RATIOS[most_substeps >= _RATIOS],
        )
        if not (len(rows) and len(ratios)):
            return {}
        own = lengths[rows]
        counts = np.array([np.count_nonzero(own > self._reach / ratio, axis=1) for ratio in ratios])
        self._comm.Allreduce(MPI.IN_PLACE, counts)
        chosen = ratios[np.sum(counts[1:] <= self._most_cells, axis=0)]
        return dict(zip(rows.tolist(), chosen.tolist(), strict=True))

    def _zoned(self, piece: Piece, ratio: int, longest: float) -> Piece:
        steps = math.ceil(piece.steps / ratio)
        needed, counts = math.ceil(piece.steps / steps), []
        for left in range(math.ceil(math.log(needed - 0.5, _MOST_SUBSTEPS)), 0, -1):
            counts.append(math.ceil((needed - 0.5) ** (1 / left)))
            needed = math.ceil(needed / counts[-1])
        tableaus, shrink = self._stepper.tableaus, piece.steps / steps / math.prod(counts)
        finest = tableaus[self._stepper.level_for(np.array(longest * shrink)) - SLOWEST]
        zones = *(Zone(count, tableaus[-1]) for count in counts[:-1]), Zone(counts[-1], finest)
        dt = piece.dt * piece.steps / steps
        return piece._replace(dt=dt, steps=steps, stages=tableaus[-1], zones=zones)

    def _levels(self, before: list[Piece], zoned: list[Piece], lengths: Array) -> list[Levels]:
        """For each piece, by zone and cell."""
        deepest = max(len(piece.zones) for piece in zoned)
        scales = np.zeros((deepest + 1, len(zoned), 1))
        for index, (old, new) in enumerate(zip(before, zoned, strict=True)):
            scales[: len(new.zones) + 1, index, 0] = [own.dt / old.dt for own in new.with_zones()]
        lengths = scales * lengths
        # By piece and cell: the zone that it needs, that it lies in, and that it lies in or beside.
        needs = np.sum(lengths > self._reach, axis=0, dtype=np.uint8)
        within = needs = np.minimum(needs, np.c_[[np.uint8(len(piece.zones)) for piece in zoned]])
        for _ in range(_RINGS):
            within = self._around.largest(within)
        near, depths = self._around.largest(within), np.arange(deepest + 1)[:, None, None]
        levels = self._stepper.level_for(lengths)
        levels[needs > depths], levels[within < depths], levels[near < depths] = STILL, BESIDE, FAR
        return [levels[: len(piece.zones) + 1, index] for index, piece in enumerate(zoned)]
