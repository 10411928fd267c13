"""What a measure of mixing is. All calls are collective."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import firedrake as fd

from stokesmix.common import Array, Field
from stokesmix.transport.solver import Trajectory
from stokesmix.transport.splitting import Sources, Watcher

Carry = Callable[[Watcher | None], Trajectory]
"""Solves the transport, and shows the dye on its way to a watcher."""


@dataclass(frozen=True, eq=False)
class Partials:
    """The derivatives of half a measure's square. Those in the dye are L² gradients."""

    final: Array
    """In the final dye."""
    sources: Sources | None = None
    """In the dye on its way."""
    by_flow: Array | float = 0.0
    """In ψ at a fixed dye, as this rank's share."""


@dataclass(frozen=True, eq=False)
class Reading:
    """A measure's value for one trajectory."""

    value: float
    trajectory: Trajectory
    partials: Callable[[], Partials]
    warnings: Callable[[], list[str]] = list


class Measure(Protocol):
    """How much is left unmixed. The cost holds half its square."""

    unmixed: float
    """Its value if nothing mixes, or 0 if there is nothing to mix."""

    def read(self, carry: Carry) -> Reading: ...


class Norm(Protocol):
    """Of the dye at one time. `AtFinalTime` makes a measure of it."""

    def of_scalar(self, scalar: fd.Function) -> float: ...

    def gradient(self, scalar: fd.Function) -> fd.Function:
        """The L² gradient of half its square."""

    def unmixed(self, dye: Field, projected: fd.Function) -> float:
        """Its value for the initial dye, which is given as typed and as on the mesh."""
