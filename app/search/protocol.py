"""All that the search knows of the problem that it solves."""

from collections.abc import Callable, Mapping
from typing import Protocol

from mpi4py import MPI

from stokesmix.common import Array, Guess


class Objective(Protocol):
    """A cost over coefficients, computed by one group of ranks.

    All methods are collective on the group and return the same bits on all its ranks.
    """

    @property
    def gram(self) -> Array:
        """The inner product of the coefficients: dense, symmetric and positive definite."""

    @property
    def solves(self) -> int:
        """The transport solves so far."""

    @property
    def work(self) -> int:
        """What those have taken, in unknowns times stages."""

    def evaluate(self, coefficients: Array) -> tuple[float, Mapping[str, float]]:
        """The cost, and the measures to record beside it.

        The cost is infinite at a point that is too expensive to compute.
        """

    def derivative(self, coefficients: Array) -> Array:
        """The partial derivatives b of the cost.

        The search asks for them only where the cost is finite. It is mostly the point that
        was evaluated last.
        """

    def guess(self) -> Guess:
        """What the last derivative has found that makes points nearby cheaper. It may be empty."""

    def start_from(self, guess: Guess) -> None:
        """Later evaluations depend on nothing but their coefficients and this."""


ObjectiveFactory = Callable[[MPI.Intracomm], Objective]
"""Makes a group's objective from its communicator."""


class Objectives(Protocol):
    """Those of all rounds, by their index. Its methods are collective on the search's ranks."""

    def of_round(self, index: int) -> ObjectiveFactory: ...

    def most_ranks(self, index: int) -> int:
        """The most that one run can use well."""

    def residual_floor(self) -> float:
        """The residual of a run is ‖DJ‖ / (this + J)."""

    def reduced_model(self) -> "ReducedModel":
        """Of the first round."""


class ReducedModel(Protocol):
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
