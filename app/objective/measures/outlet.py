"""How uneven the dye is as it leaves:

    measure² = ∫∫ max(v·n, 0) (θ − mean)² ds dt / (the net volume that the inlets bring),

over the outlets and the last period. The mean is that of what the inlets bring. In time the rule is
the trapezoidal one over each turn of advection. Its two ends have had half a turn too much and too
little of diffusion, which cancels.
"""

import math
from dataclasses import dataclass

import firedrake as fd
import numpy as np

from app.common import Array, Indices
from app.flow.openings import Openings
from app.stack.matrices import as_sparse
from app.transport.forms import edge_point_count, mass
from app.transport.solver import Trajectory, Transport
from app.transport.splitting import Sources


@dataclass(frozen=True, eq=False)
class Passage:
    """What crosses this rank's open edges, by turn of the schedule, its two ends, and point."""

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

    def __init__(self, transport: Transport, openings: Openings, period: float) -> None:
        space, edges = transport.space, transport.open_edges
        assert edges is not None
        self._comm, self._openings, self._period = space.mesh().comm, openings, period
        count = edge_point_count(space.ufl_element().degree()) + 1
        self._values, self._volumes = edges.samples(transport.stream_space, count)
        self._is_outlet = np.repeat(openings.outlets[openings.edges][edges.numbers], count)
        self._outside = self._values @ edges.scalar.dat.data_ro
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
        return math.sqrt(self._total(passage, self._leaving(passage) * squares))

    def sources(self, passage: Passage) -> Sources:
        """Of the adjoint, for half the square."""
        deviations = passage.scalar - self._openings.mean
        weighted = passage.shares[:, None, None] * self._leaving(passage) * deviations
        return lambda turn, end: self._to_nodes @ weighted[turn, end]

    def by_flow(self, passage: Passage, rows: int) -> Array:
        """This rank's share of the derivative of half the square in ψ, at a fixed scalar."""
        squares = (passage.scalar - self._openings.mean) ** 2 * (self._leaving(passage) > 0)
        by_outflow = passage.shares[:, None, None] * squares / 2
        by_row = np.zeros((rows, squares.shape[2]))
        for end, weights in enumerate([1 - passage.blends, passage.blends]):
            np.add.at(by_row, passage.rows[:, end], np.einsum("te,tep->tp", weights, by_outflow))
        return by_row @ self._volumes

    def backflow(self, passage: Passage) -> float:
        """The share of the net volume that comes back through the outlets."""
        return self._total(passage, (-passage.outflow).clip(min=0) * self._is_outlet)

    def lost_upstream(self, passage: Passage) -> float:
        """Like the measure, for how far what leaves through the inlets is from what they bring."""
        leaving = passage.outflow.clip(min=0) * ~self._is_outlet
        return math.sqrt(self._total(passage, leaving * (passage.scalar - self._outside) ** 2))

    def dye_gained(self, passage: Passage) -> float:
        """What enters less what leaves, over the net volume."""
        upwind = np.where(passage.outflow > 0, passage.scalar, self._outside)
        return -self._total(passage, passage.outflow * upwind)

    def _leaving(self, passage: Passage) -> Array:
        return passage.outflow.clip(min=0) * self._is_outlet

    def _total(self, passage: Passage, rates: Array) -> float:
        return self._comm.allreduce(float(passage.shares @ rates.sum(axis=(1, 2))))
