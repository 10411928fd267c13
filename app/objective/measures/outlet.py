"""How uneven the dye is as it leaves:

    measure² = ∫∫ v·n (θ − mean)² ds dt / (the net volume that the inlets bring),

over the drawn outlets and the last period. The mean is that of what the inlets bring. The flux has
its sign, so fluid that leaves, comes back and leaves again counts once. In time the rule is the
trapezoidal one over each turn of advection. Its two ends have had half a turn too much and too
little of diffusion, which cancels.
"""

import math
from dataclasses import dataclass

import firedrake as fd
import numpy as np

from stokesmix.common import Array, Indices, Mask
from stokesmix.flow.openings import Openings
from stokesmix.stack.matrices import as_sparse
from stokesmix.transport.forms import edge_point_count, mass
from stokesmix.transport.open_edges import Edges
from stokesmix.transport.solver import Trajectory, Transport
from stokesmix.transport.splitting import Sources


@dataclass(frozen=True, eq=False)
class Passage:
    """What crosses this rank's outlets, by turn of the schedule, its two ends, and point."""

    scalar: Array
    outflow: Array
    """In unit time."""
    shares: Array
    """By turn: the time that each end stands for, over the period's net volume."""
    rows: Indices
    """Of the stream function, by turn."""
    blends: Array
    """Between those two, by turn and end."""


class Outlet:
    """All its methods but `sample` are collective."""

    def __init__(
        self, transport: Transport, openings: Openings, curves: Array, buffered: Mask, period: float
    ) -> None:
        """`curves` are those of the drawn wall, and `buffered` says which have fluid beyond."""
        space, edges = transport.space, Edges(transport.space, curves[openings.outlets])
        self._comm, self._openings, self._period = space.mesh().comm, openings, period
        count = edge_point_count(space.ufl_element().degree()) + 1
        self._values, self._volumes = edges.samples(transport.stream_space, count)
        self._is_buffered = np.repeat(buffered[openings.outlets][edges.numbers], count)
        piece_of = {edge: n for n, piece in enumerate(openings.pieces) for edge in piece}
        own = np.flatnonzero(openings.outlets)[edges.numbers]
        self._pieces = np.repeat([piece_of[edge] for edge in own], count).astype(int)
        inverse = fd.assemble(fd.Tensor(mass(space)).inv).petscmat.getDiagonalBlock()
        self._to_nodes = as_sparse(inverse) @ self._values.T

    def sample(self, scalar: Array) -> Array:
        return self._values @ scalar

    def passage(self, trajectory: Trajectory, samples: list[Array]) -> Passage:
        schedule = trajectory.schedule
        turns = [piece.interval for piece in schedule.pieces]
        durations = np.bincount(turns, [piece.steps * piece.dt for piece in schedule.pieces])
        times = np.append(0, np.cumsum(durations))
        in_period = np.diff(times.clip(min=times[-1] - self._period))

        # A turn may be a part of a stored interval.
        stored = np.array(schedule.stored)
        interval = np.searchsorted(stored, np.arange(len(durations)), side="right") - 1
        starts, lengths = times[stored[interval]], np.diff(times[stored])[interval]
        blends = (np.column_stack([times[:-1], times[1:]]) - starts[:, None]) / lengths[:, None]
        rows = np.array(schedule.ends)
        at_rows = (self._volumes @ trajectory.stream_function.T).T[rows]
        outflow = at_rows[:, :1] + blends[..., None] * np.diff(at_rows, axis=1)
        shares = in_period / 2 / (self._period * self._openings.volume)
        return Passage(np.reshape(samples, outflow.shape), outflow, shares, rows, blends)

    def __call__(self, passage: Passage) -> float:
        squares = (passage.scalar - self._openings.mean) ** 2
        return math.sqrt(max(0.0, self._total(passage, self._leaving(passage) * squares)))

    def sources(self, passage: Passage) -> Sources:
        """Of the adjoint, for half the square."""
        deviations = passage.scalar - self._openings.mean
        weighted = passage.shares[:, None, None] * self._leaving(passage) * deviations
        return lambda turn, end: self._to_nodes @ weighted[turn, end]

    def by_flow(self, passage: Passage, rows: int) -> Array:
        """This rank's share of the derivative of half the square in ψ, at a fixed scalar."""
        squares = (passage.scalar - self._openings.mean) ** 2 * self._counts(passage)
        by_outflow = passage.shares[:, None, None] * squares / 2
        by_row = np.zeros((rows, squares.shape[2]))
        for end, weights in enumerate([1 - passage.blends, passage.blends]):
            np.add.at(by_row, passage.rows[:, end], np.einsum("te,tep->tp", weights, by_outflow))
        return by_row @ self._volumes

    def dye_gained(self, passage: Passage) -> float:
        """What enters less what leaves, over the net volume."""
        return self._total(passage, self._leaving(passage) * (self._openings.mean - passage.scalar))

    def drawn_in(self, passage: Passage) -> float:
        """What outlets with a net inflow take in, over the net volume."""
        by_point = passage.shares @ passage.outflow.sum(axis=1)
        by_piece = np.bincount(self._pieces, by_point, len(self._openings.pieces))
        return float(-self._comm.allreduce(by_piece).clip(max=0).sum())

    def _leaving(self, passage: Passage) -> Array:
        return passage.outflow * self._counts(passage)

    def _counts(self, passage: Passage) -> Mask:
        """The trickle that may come back where there is no buffer brings the mean, and adds 0."""
        return self._is_buffered | (passage.outflow > 0)

    def _total(self, passage: Passage, rates: Array) -> float:
        return self._comm.allreduce(float(passage.shares @ rates.sum(axis=(1, 2))))
