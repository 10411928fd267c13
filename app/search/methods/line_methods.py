"""The paper's two methods: steepest descent and conjugate gradients."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import inf

import numpy as np
from petsc4py import PETSc

from app.search.methods.line_search import Backtracking, BisectionSecant, LineSearch
from app.search.vector_space import Space
from app.search.walk import Memory, Walk


class LineMethod(ABC):
    """The loop that the paper's methods share: choose a direction, and search along it."""

    bound = inf
    line_search: LineSearch

    @abstractmethod
    def directions(
        self, space: Space, gradient: PETSc.Vec, memory: Memory
    ) -> Iterator[tuple[PETSc.Vec, Memory]]:
        """The directions to try in turn, each with what to remember if a step along it is taken."""

    def advance(self, walk: Walk) -> bool:
        space, latest = walk.space, walk.latest
        gradient = space.vector(latest.gradient)
        for direction, memory in self.directions(space, gradient, latest.memory):
            if space.inner(gradient, direction) >= 0:
                continue
            ray = walk.ray(direction)
            step = self.line_search.find_step(ray, latest.step_length)
            if step is not None:
                return walk.accept(ray.sample(step), memory, step)
        return False


@dataclass(frozen=True)
class SteepestDescent(LineMethod):
    """dⁿ = −DJ(gⁿ)."""

    line_search: LineSearch = field(default_factory=Backtracking)

    def directions(
        self, space: Space, gradient: PETSc.Vec, memory: Memory
    ) -> Iterator[tuple[PETSc.Vec, Memory]]:
        yield _downhill(space, gradient), {}


@dataclass(frozen=True)
class ConjugateGradient(LineMethod):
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
