"""The paper's two methods: steepest descent and conjugate gradients."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from petsc4py import PETSc

from stokesmix.problem.constraints import NONE
from stokesmix.search.active_run import ActiveRun
from stokesmix.search.methods.paper.line_search import Backtracking, BisectionSecant, LineSearch
from stokesmix.search.methods.paper.ray import Ray
from stokesmix.search.records import Memory
from stokesmix.search.vector_space import Space


class LineMethod(ABC):
    """The loop that the paper's methods share: choose a direction, and search along it."""

    constraints = NONE
    inherits = False
    line_search: LineSearch

    @abstractmethod
    def directions(
        self, space: Space, gradient: PETSc.Vec, memory: Memory
    ) -> Iterator[tuple[PETSc.Vec, Memory]]:
        """The directions to try in turn, each with what to remember if a step along it is taken."""

    def advance(self, active: ActiveRun) -> bool:
        space, latest = active.space, active.latest
        gradient = space.vector(latest.gradient)
        for direction, memory in self.directions(space, gradient, latest.memory):
            if space.inner(gradient, direction) >= 0:
                continue
            ray = Ray(active, direction)
            step = self.line_search.find_step(ray, latest.step_length)
            if step is not None:
                return active.accept(ray.sample(step), memory, step)
        return False


@dataclass(frozen=True)
class SteepestDescent(LineMethod):
    """dⁿ = −DJ(gⁿ)."""

    line_search: LineSearch = field(default_factory=Backtracking)

    def directions(
        self, space: Space, gradient: PETSc.Vec, memory: Memory
    ) -> Iterator[tuple[PETSc.Vec, Memory]]:
        yield _downhill(space, gradient), {}


Beta = Callable[[Space, PETSc.Vec, Memory], float]
"""The share of the last direction in the next, from the gradient and the last iterate's memory."""


def fletcher_reeves(space: Space, gradient: PETSc.Vec, memory: Memory) -> float:
    """β = ‖DJⁿ‖² / ‖DJⁿ⁻¹‖², as in the paper. After a short step it is near 1, and the run jams."""
    return space.inner(gradient, gradient) / memory["gradient_norm_squared"].item()


def polak_ribiere(space: Space, gradient: PETSc.Vec, memory: Memory) -> float:
    """β = max(0, (DJⁿ, DJⁿ − DJⁿ⁻¹)) / ‖DJⁿ⁻¹‖². After a short step it is near 0: a fresh start."""
    change = space.vector(space.values(gradient) - memory["gradient"])
    return max(0.0, space.inner(gradient, change)) / memory["gradient_norm_squared"].item()


@dataclass(frozen=True)
class ConjugateGradient(LineMethod):
    """dⁿ = −DJ(gⁿ) + β dⁿ⁻¹, or −DJ(gⁿ) where that fails."""

    line_search: LineSearch = field(default_factory=BisectionSecant)
    beta: Beta = polak_ribiere

    def directions(
        self, space: Space, gradient: PETSc.Vec, memory: Memory
    ) -> Iterator[tuple[PETSc.Vec, Memory]]:
        here = {
            "gradient": space.values(gradient),
            "gradient_norm_squared": np.array([space.inner(gradient, gradient)]),
        }
        directions = [_downhill(space, gradient)]
        if memory and (beta := self.beta(space, gradient, memory)):
            conjugate = _downhill(space, gradient)
            conjugate.axpy(beta, space.vector(memory["direction"]))
            directions.insert(0, conjugate)
        for direction in directions:
            yield direction, {"direction": space.values(direction), **here}


def _downhill(space: Space, gradient: PETSc.Vec) -> PETSc.Vec:
    direction = space.vector()
    direction.axpy(-1.0, gradient)
    return direction
