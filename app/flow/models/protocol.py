"""What a flow model is. It has two parts, since ranks regroup between the slow work and its use."""

from collections.abc import Mapping
from typing import Protocol

import firedrake as fd
from mpi4py import MPI

from stokesmix.common import Array
from stokesmix.timeline import Timeline

Solution = Mapping[str, Array]
"""What is solved once for a round. It suits any number of ranks, and a results folder keeps it."""


class FlowModel(Protocol):
    """From coefficients to the stream function, at the nodes that one rank holds.

    Its methods may be collective, and may raise `NoCost` on all ranks.
    """

    timeline: Timeline
    """The stored times, and which rows of ψ hold between them."""

    def stream_function(self, coefficients: Array) -> Array:
        """ψ by row and node."""

    def stream_function_near(self, coefficients: Array, base: Array) -> Array:
        """With the time steps of other coefficients, if it chooses any, as a difference needs."""
        return self.stream_function(coefficients)

    def variation(self, coefficients: Array, direction: Array) -> Array:
        """The derivative of ψ along a direction."""

    def pull_back(self, coefficients: Array, sensitivity: Array) -> Array:
        """The transpose of `variation`: this rank's share of ∂J/∂coefficients, from ∂J/∂ψ."""

    @property
    def work(self) -> int:
        """What its own solves have taken so far on this rank, in the transport's unit of work."""
        return 0

    def warnings(self, coefficients: Array) -> list[str]:
        """Where the discretisation does not resolve this flow."""
        return []


class FlowEquations(Protocol):
    """The flow of a problem on one level, before any rank has been given a part of it."""

    @property
    def key(self) -> Mapping[str, str | float]:
        """All that the solution depends on. A stored one is used again if its key is the same."""

    def solve(self, comm: MPI.Intracomm) -> Solution:
        """Collective. Every rank gets all of it."""

    def model_on(self, solution: Solution, stream_space: fd.FunctionSpace) -> FlowModel:
        """At this rank's nodes of the space, the halo's included."""

    def whole_model(self, solution: Solution) -> tuple[Array, FlowModel]:
        """The positions of all the mesh's nodes, and the model at them."""

    def pressure_drop(self, solution: Solution, coefficients: Array) -> float | None:
        """From the inlets to the outlets, if there are any."""
