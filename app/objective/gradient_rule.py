"""How derivatives are taken: the exact way, or one of the paper's three. Imports no Firedrake."""

from collections.abc import Sequence
from dataclasses import dataclass

from stokesmix.problem.discretisation import Discretisation
from stokesmix.problem.problem import Problem


@dataclass(frozen=True)
class GradientRule:
    """Partial derivatives by an adjoint, but for those that are taken by finite differences."""

    adjoint: str | None = "discrete"
    """Or "continuous", or none."""
    differenced: Sequence[int] = ()
    increment: float = 1e-5
    """δ."""
    sizes: Sequence[float] = ()
    """By coefficient: what δ counts in, where it is differenced."""


def gradient_rule(problem: Problem, level: Discretisation) -> GradientRule:
    modes, design = problem.modes, problem.design
    adjoint, by_differences = {
        "adjoint": ("discrete", ()),
        "vf": ("continuous", ()),
        "hybrid": ("continuous", ("1",)),
        "fd": (None, modes),
    }[level.gradient]
    indices = [n for n in range(design.size) if modes[n // design.segments] in by_differences]
    return GradientRule(adjoint, indices, level.increment, design.held(design.sizes).tolist())
