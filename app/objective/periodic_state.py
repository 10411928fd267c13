"""The scalar that one period carries onto itself.

The period's map is affine, θ ↦ Pθ + q, so GMRES solves (1 − P) θ = q, and the adjoint's problem is
its transpose. The slow motions are those of the steady operator K of the period's mean flow. So
1 + (T K)⁻¹M, which is near (1 − P)⁻¹ for them and near 1 for the fast ones, is the preconditioner.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from stokesmix.common import Array, NoCost
from stokesmix.objective.steady_operator import Inverse, steady_operator
from stokesmix.parallel import on_any_rank, unbounded
from stokesmix.stack.gmres import gmres
from stokesmix.stack.internals import owned_node_count
from stokesmix.timeline import Timeline
from stokesmix.transport.solver import Transport

MOST_PERIODS = 400
_BITS = 24  # of the mean flow, in the preconditioner


class DyeNotPeriodic(NoCost):
    advice = "Raise numerics.state_tolerance, or add diffusion."


class Accuracy(NamedTuple):
    """How much of its first error a solve may leave."""

    tolerance: float
    """It is never asked for less than this share: of that error, or of the solution's `size`."""
    size: float = 0.0
    share: float = 0.0
    """That is enough, if it comes to no more than `most`."""
    most: float = 0.0

    @property
    def is_rough(self) -> bool:
        return self.most > self.tolerance * self.size

    def share_of(self, error: float) -> float:
        return max(self.tolerance * max(1, self.size / error), min(self.share, self.most / error))


class PeriodicState:
    """Collective. The first rank runs GMRES, so that all take the same path, and holds the LU."""

    def __init__(self, transport: Transport) -> None:
        self._comm = unbounded(transport.space.mesh().comm)
        self._steady = steady_operator(transport)
        self._mean = np.empty(0)
        self._inverse: Inverse | None = None
        self.size = transport.layers.count * owned_node_count(transport.space)
        """Of this rank's part of a scalar."""
        self._cuts = np.cumsum(self._comm.allgather(self.size))[:-1]

    def factorised(self, timeline: Timeline, stream_function: Array) -> Inverse | None:
        """(T K)⁻¹M, on the first rank. Pulses all have one mean flow, and so share theirs."""
        weights = np.bincount(timeline.rows.ravel(), np.repeat(np.diff(timeline.times), 2))
        mean = weights / weights.sum() @ stream_function[: len(weights)]
        # Rounded, it gives the same factors whether they are kept or computed again.
        exponent = math.frexp(self._comm.allreduce(np.abs(mean).max(), MPI.MAX))[1] - _BITS
        mean = np.ldexp(np.ldexp(mean, -exponent).round(), exponent)
        if on_any_rank(self._comm, not np.array_equal(mean, self._mean)):
            self._mean, self._inverse = np.empty(0), None
            self._mean, self._inverse = mean, self._steady.inverse(mean)
        inverse = self._inverse
        return inverse and (lambda scalar, adjoint: inverse(scalar, adjoint) / timeline.times[-1])

    def solve(
        self,
        carry: Callable[[Array], Array],
        gain: Array,
        factors: Inverse | None,
        accuracy: Accuracy,
        *,
        least: float = 0.0,
        transposed: bool = False,
    ) -> Array:
        """x = carry(x) + gain, for a linear `carry`. A gain that is below `least` counts as 0."""
        comm, whole = self._comm, self._joined(gain)
        solution = None
        if factors is None:
            while (part := comm.scatter(None)) is not None:
                self._joined(carry(part))
        else:
            solution = self._on_first_rank(carry, whole, factors, accuracy, least, transposed)
            comm.scatter([None] * comm.size)
        if comm.bcast(solution is None):
            raise DyeNotPeriodic(
                f"gives a dye that does not repeat after {MOST_PERIODS} iterations"
            )
        return comm.scatter(None if solution is None else np.split(solution, self._cuts))

    def _on_first_rank(
        self,
        carry: Callable[[Array], Array],
        gain: Array,
        factors: Inverse,
        accuracy: Accuracy,
        least: float,
        transposed: bool,
    ) -> Array | None:
        def improved(residual: Array) -> Array:
            return residual + factors(residual, transposed)

        def operator(x: Array) -> Array:
            """On the left, the preconditioner makes the residual a fair guess at the error."""
            if not (size := np.abs(x).max()):
                return x
            own = self._comm.scatter(np.split(x / size, self._cuts))
            return improved(x - size * self._joined(carry(own)))

        if np.abs(gain).max() <= least:
            return np.zeros_like(gain)
        right = improved(gain)
        if (share := accuracy.share_of(float(np.linalg.norm(right)))) >= 1:
            return np.zeros_like(gain)
        return gmres(operator, right, share, MOST_PERIODS // 2, MOST_PERIODS)

    def _joined(self, own: Array) -> Array:
        """On the first rank."""
        return np.concatenate(self._comm.gather(own) or [own[:0]])
