"""Search directions: steepest descent and Fletcher-Reeves conjugate gradients."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from petsc4py import PETSc

from app.common import Array
from app.search.line_search import Backtracking, BisectionSecant, LineSearch
from app.search.space import Space

Memory = Mapping[str, Array]


class Method(Protocol):
    """A rule for directions. It keeps no state: what it must remember goes into the iterate."""

    @property
    def line_search(self) -> LineSearch: ...

    def directions(
        self, space: Space, gradient: PETSc.Vec, memory: Memory
    ) -> Iterator[tuple[PETSc.Vec, Memory]]:
        """The directions to try in turn, each with what to remember if a step along it is taken."""


@dataclass(frozen=True)
class SteepestDescent:
    """dⁿ = −DJ(gⁿ)."""

    line_search: LineSearch = field(default_factory=Backtracking)

    def directions(
        self, space: Space, gradient: PETSc.Vec, memory: Memory
    ) -> Iterator[tuple[PETSc.Vec, Memory]]:
        yield _downhill(space, gradient), {}


@dataclass(frozen=True)
class ConjugateGradient:
    """dⁿ = −DJ(gⁿ) + β dⁿ⁻¹ with β = ‖DJ(gⁿ)‖² / ‖DJ(gⁿ⁻¹)‖², or −DJ(gⁿ) where that fails."""

    line_search: LineSearch = field(default_factory=BisectionSecant)

    def directions(
        self, space: Space, gradient: PETSc.Vec, memory: Memory
    ) -> Iterator[tuple[PETSc.Vec, Memory]]:
        norm_squared = np.array([space.inner(gradient, gradient)])
        directions = [_downhill(space, gradient)]
        if memory:
            beta = (norm_squared / memory["gradient_norm_squared"]).item()
            conjugate = _downhill(space, gradient)
            conjugate.axpy(beta, space.vector(memory["direction"]))
            directions.insert(0, conjugate)
        for direction in directions:
            yield (
                direction,
                {"direction": space.values(direction), "gradient_norm_squared": norm_squared},
            )


def _downhill(space: Space, gradient: PETSc.Vec) -> PETSc.Vec:
    direction = space.vector()
    direction.axpy(-1.0, gradient)
    return direction
