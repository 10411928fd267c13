"""What takes the time steps: the forms, the kernel, or either of them with diffusion."""

from collections.abc import Callable, Sequence
from typing import Protocol

from stokesmix.common import Array
from stokesmix.transport.stepping.schedule import Schedule

States = Array | Sequence[Array]
"""What a backend keeps of a forward solve, in its own layout."""
Diffusion = Callable[[Array, float], Array]
"""Applies exp(τ Δ) to a scalar, for τ the diffusivity times a duration."""


class Backend(Protocol):
    """Scalars come and go as their values at the owned nodes. A stream function is indexed by
    the rows of its timeline and by this rank's nodes, the halo included.
    """

    def forward(
        self, initial: Array, schedule: Schedule, stream_function: Array, keeps_stages: bool = False
    ) -> States:
        """If it `keeps_stages`, `backward` may be spared computing them again."""

    def values(self, states: States, schedule: Schedule, intervals: int) -> Array:
        """The scalar at a stored time, which has that many intervals before it."""

    def backward(
        self, final: Array, states: States, schedule: Schedule, stream_function: Array
    ) -> tuple[Array, Array]:
        """From the L² gradient of J in the final scalar to that in the initial one, and to this
        rank's share of ∂J/∂ψ."""

    def transposed(self, final: Array, schedule: Schedule, stream_function: Array) -> Array:
        """The first result of `backward`, which needs no states."""

    def tangent(
        self, theta: Array, z: Array, schedule: Schedule, stream_function: Array, variation: Array
    ) -> tuple[Array, Array]:
        """Carries the scalar, and its derivative z along a variation of ψ, to the final time."""
