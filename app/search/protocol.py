"""All that the search knows of the problem that it solves."""

from collections.abc import Mapping
from typing import Protocol

from app.common import Array


class Objective(Protocol):
    """A cost over coefficients, computed by one group of ranks.

    All methods are collective on the group and return the same bits on all its ranks.
    """

    @property
    def gram(self) -> Array:
        """The inner product of the coefficients: dense, symmetric and positive definite."""

    @property
    def solves(self) -> int:
        """How much work it has done so far, in its own unit."""

    def evaluate(self, coefficients: Array) -> tuple[float, Mapping[str, float]]:
        """The cost, and the measures to record beside it.

        The cost is infinite at a point that is too expensive to compute.
        """

    def derivative(self, coefficients: Array) -> Array:
        """The partial derivatives b of the cost.

        The search asks for them only where the cost is finite. Unless `slope` answers, that is
        always the point that it evaluated last.
        """

    def slope(self, coefficients: Array, direction: Array) -> float | None:
        """The derivative along a direction, or None to have it taken from the gradient."""

    def curvature(self, coefficients: Array, direction: Array) -> float:
        """A positive estimate of the second derivative along a direction."""
