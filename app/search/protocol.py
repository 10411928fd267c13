"""All that the search knows of the problem that it solves."""

from collections.abc import Mapping
from typing import Protocol

from stokesmix.common import Array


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


class Sketch(Protocol):
    """A rough model of the cost, whose dye is a short vector a. It is plain data, on any rank."""

    @property
    def initial(self) -> Array:
        """a at the start."""

    @property
    def weights(self) -> Array:
        """The cost is ½ Σ weights a² at the end, plus ½ weight cᵀ gram c."""

    @property
    def weight(self) -> float: ...

    @property
    def gram(self) -> Array: ...

    def propagators(self, values: Array) -> Array:
        """The matrices that carry a through a segment in which the modes have these values.

        A flow that follows its actuators at once has one. Any other has three parts: the early one
        of this segment, the echo that acts between the parts of the next, and the late one. The
        negative values have the transposed matrices.
        """

    def costs_and_slopes(self, controls: Array) -> tuple[Array, Array]:
        """For the control in each row. The slopes need only be roughly the partial derivatives."""

    def time_steps(self, controls: Array) -> int:
        """How many `costs_and_slopes` takes. They grow with the stirring."""
