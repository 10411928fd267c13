"""Chooses the time steps for a flow, from how fast it empties each cell."""

import math
from dataclasses import dataclass
from itertools import chain, pairwise

import firedrake as fd
import numpy as np
from mpi4py import MPI

from app.common import Array
from app.transport.cells import Lagrange, cell_nodes, cell_quadrature, edge_quadrature, jacobians
from app.transport.steppers import Levels, Piece, Stepper

_CACHE_BYTES = 12e6  # of the last-level cache, that one rank may count on
_KEPT_BYTES = 400e6  # that a rank may spend on the starts of pieces, to make them shorter
_CELLS_AT_ONCE = 32  # Keeps the work arrays in the cache.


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

    def balanced(self, state_bytes: float) -> "Schedule":
        """The same steps, cut into pieces of a length that suits the adjoint.

        It holds the scalar at the start of every piece, and at every stage of one piece. Memory is
        least with pieces of √stages stages. Shorter ones are faster, if they then fit the cache.
        """
        for_speed = max(_CACHE_BYTES / state_bytes, self.stages * state_bytes / _KEPT_BYTES)
        most = min(math.sqrt(self.stages), for_speed)
        parts = (piece.split(math.ceil(most / len(piece.stages))) for piece in self.pieces)
        return Schedule(tuple(chain.from_iterable(parts)), self.levels)


class StepRule:
    """Bounds Δt by each cell's outflow rate, Σ_edges max(outward v·n) · length / area."""

    def __init__(self, stream_space: fd.FunctionSpace, degree: int, stepper: Stepper) -> None:
        mesh = stream_space.mesh()
        self._comm, self._degree, self._stepper = mesh.comm, degree, stepper
        stream = Lagrange(stream_space.ufl_element().degree())
        nodes = cell_nodes(stream_space)[: mesh.cell_set.size]
        self._edge_nodes = np.stack([nodes[:, stream.on_edge(edge)].T for edge in range(3)], axis=1)
        # v·n · length is the derivative of ψ along the edge.
        self._slopes = stream.slopes_on_edge(0, edge_quadrature(4)[0]).T
        points, weights = cell_quadrature(2)
        self._inverse_areas = 1 / (jacobians(mesh, points) @ weights)

    def rates(self, stream_function: Array) -> Array:
        """The outflow rates by stored time and owned cell."""
        by_node = np.ascontiguousarray(stream_function.T)
        rates = np.empty((len(stream_function), len(self._inverse_areas)))
        for first in range(0, len(self._inverse_areas), _CELLS_AT_ONCE):
            cells = slice(first, first + _CELLS_AT_ONCE)
            on_edges = by_node[self._edge_nodes[:, :, cells]]
            outflow = np.tensordot(self._slopes, on_edges, 1).max(axis=0, initial=0).sum(axis=0)
            rates[:, cells] = outflow.T * self._inverse_areas[cells]
        return rates

    def schedule(self, times: Array, stream_function: Array) -> Schedule:
        rates = self.rates(stream_function)
        largest = rates.max(axis=1)
        self._comm.Allreduce(MPI.IN_PLACE, largest, MPI.MAX)
        intervals = zip(np.diff(times).tolist(), pairwise(largest.tolist()), strict=True)
        pieces = tuple(
            piece
            for interval, (duration, at_ends) in enumerate(intervals)
            for piece in self._stepper.pieces(interval, duration, at_ends, self._degree)
        )
        return Schedule(pieces, self._stepper.levels(pieces, rates, self._degree))
