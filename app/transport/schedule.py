"""Chooses the time steps for a flow, from how fast it empties each cell."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from itertools import chain, pairwise

import firedrake as fd
import numpy as np
from mpi4py import MPI

from app.common import Array
from app.transport.rates import STEP_RULES
from app.transport.steppers import KEPT_BYTES, Levels, Piece, Stepper

_CACHE_BYTES = 12e6  # of the last-level cache, that one rank may count on


@dataclass(frozen=True, eq=False)
class Schedule:
    pieces: tuple[Piece, ...]
    levels: Levels
    """By a piece's row and owned cell: which of each stage's slopes the cell takes."""

    @property
    def steps(self) -> int:
        return sum(piece.steps for piece in self.pieces)

    @property
    def stages(self) -> int:
        return sum(piece.steps * len(piece.stages) for piece in self.pieces)

    def pieces_before(self, stored_time: int) -> int:
        return bisect_left(self.pieces, stored_time, key=lambda piece: piece.interval)

    def within(self, interval: int) -> "Schedule":
        """The steps of one interval, as if it were the only one."""
        pieces = self.pieces[self.pieces_before(interval) : self.pieces_before(interval + 1)]
        first, last = pieces[0].row, pieces[-1].row
        moved = tuple(piece._replace(interval=0, row=piece.row - first) for piece in pieces)
        return Schedule(moved, self.levels[first : last + 1])

    def balanced(self, state_bytes: float) -> "Schedule":
        """The same steps, cut into pieces of a length that suits the adjoint.

        It holds the scalar at the start of every piece, and at every stage of one piece. Memory is
        least with pieces of √stages stages. Shorter ones are faster, if they then fit the cache.
        """
        for_speed = max(_CACHE_BYTES / state_bytes, self.stages * state_bytes / KEPT_BYTES)
        most = min(math.sqrt(self.stages), for_speed)
        parts = (piece.split(math.ceil(most / len(piece.stages))) for piece in self.pieces)
        return Schedule(tuple(chain.from_iterable(parts)), self.levels)


class StepRule:
    """Bounds Δt times the rates of one of the `STEP_RULES`."""

    def __init__(
        self, stream_space: fd.FunctionSpace, degree: int, stepper: Stepper, rule: str = "outflow"
    ) -> None:
        self._comm, self._degree, self._stepper = stream_space.mesh().comm, degree, stepper
        self._rates = STEP_RULES[rule](stream_space)

    def schedule(self, times: Array, stream_function: Array) -> Schedule:
        rates = self._rates(stream_function)
        largest = rates.max(axis=1)
        self._comm.Allreduce(MPI.IN_PLACE, largest, MPI.MAX)
        intervals = zip(np.diff(times).tolist(), pairwise(largest.tolist()), strict=True)
        pieces = tuple(
            piece
            for interval, (duration, at_ends) in enumerate(intervals)
            for piece in self._stepper.pieces(interval, duration, at_ends, self._degree)
        )
        return Schedule(pieces, self._stepper.levels(pieces, rates, self._degree))
