"""How a case takes its derivatives: the exact way, or one of the paper's three."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import TYPE_CHECKING

from stokesmix.case import Case
from stokesmix.common import Array
from stokesmix.objective.effort import coefficient_scales

if TYPE_CHECKING:  # `--check` needs the rule, and must not wait for Firedrake.
    from stokesmix.objective.cost import Evaluation, MixingCost

_DISCRETE, _CONTINUOUS = attrgetter("derivative"), attrgetter("variational_derivative")


@dataclass(frozen=True)
class GradientRule:
    """Partial derivatives by an adjoint, but for those that are taken by finite differences."""

    adjoint: Callable[["MixingCost"], Callable[["Evaluation"], Array]] | None = _DISCRETE
    """Picks one of the cost's two."""
    differenced: Sequence[int] = ()
    increment: float = 1e-5
    """δ."""
    gives_slopes: bool = True
    """Whether a line search can trust it. If not, slopes are finite differences."""
    scales: Sequence[float] = ()
    """By coefficient: what δ counts in, where it is differenced."""


EXACT = GradientRule()


def gradient_rule(case: Case) -> GradientRule:
    modes, segments, search = case.control.modes, case.control.segments, case.search
    adjoint, by_differences = {
        "adjoint": (_DISCRETE, ()),
        "vf": (_CONTINUOUS, ()),
        "hybrid": (_CONTINUOUS, ("1",)),
        "fd": (None, modes),
    }[search.gradient]
    indices = [i for i in range(len(modes) * segments) if modes[i // segments] in by_differences]
    scales = coefficient_scales(case).tolist()
    return GradientRule(adjoint, indices, search.increment, adjoint is _DISCRETE, scales)
