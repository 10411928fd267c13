"""The plan of a search: its starts, its methods and its rounds."""

from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar

import numpy as np

from stokesmix.common import Array
from stokesmix.problem.design import Design
from stokesmix.problem.discretisation import Discretisation

MethodName = Literal["sd", "cg", "lbfgs"]
LineSearchName = Literal["backtracking", "exact", "linearized"]
Conjugacy = Literal["polak-ribiere", "fletcher-reeves"]

_PAST_THE_STARTS = 4


@dataclass(frozen=True)
class Round:
    """Its runs descend on one level, and the best of them go on to the next round."""

    level: Discretisation
    tolerance: float
    max_iterations: int
    keep: int = 1
    """The most runs that go on."""
    weight_factor: float = 1.0
    offspring: int = 0
    """The runs that it adds, each bred from those that came from the round before."""


@dataclass(frozen=True)
class LineSettings:
    """Of `sd` and `cg`. The fields are the case keys of the same names."""

    line_search: LineSearchName | None = None
    conjugacy: Conjugacy = "polak-ribiere"
    first_step: float = 8.0
    sufficient_decrease: float = 0.3
    bisection_width: float = 1.0
    slope_tolerance: float = 1e-10
    relative_slope_tolerance: float = 1e-3

    def line_search_of(self, method: str) -> str:
        """The one that is named, or else the method's own."""
        return self.line_search or {"sd": "backtracking", "cg": "exact"}[method]


@dataclass(frozen=True, eq=False)
class Plan:
    rounds: tuple[Round, ...]
    starts: int = 1
    range: float | None = None
    """Of the random starts. None stands for the bounds."""
    seed: int = 0
    candidates: int = 1
    """How many controls are screened for each start and each offspring."""
    beam: int = 0
    """The width of the beam search, or 0 for none."""
    methods: tuple[MethodName, ...] = ("lbfgs",)
    line: LineSettings = LineSettings()
    abandon_after: int = 0
    """The iterations that every run gets before it may be found hopeless. 0 stands for all."""
    given: Array | None = None
    """The first start."""
    repeats_given: bool = False
    """Whether that starts again in each later round that solves the problem in full precision."""
    residual_floor: float | None = 1.0
    """The residual is ‖DJ‖ / (this + J). None stands for a millionth of the dye's variance."""

    def spreads(self, design: Design) -> Array:
        """By mode: how large its random starts may be."""
        return np.minimum(design.bounds, np.inf if self.range is None else self.range)

    def reach(self, design: Design) -> Array:
        """By mode: the most that the search is likely to ask of it."""
        return np.minimum(design.bounds, _PAST_THE_STARTS * self.spreads(design))

    def runs_in(self, index: int) -> int:
        """The most runs that a round can have, but for the given control if that starts again."""
        if index == 0:
            return self.starts * len(self.methods)
        relayed = min(self.runs_in(index - 1), self.rounds[index - 1].keep)
        return relayed + self.rounds[index].offspring


_Part = TypeVar("_Part", Plan, Round, Discretisation)


@dataclass(frozen=True, eq=False)
class OpenPlan:
    """A plan that is known by its name alone, but for the values that the user has given."""

    name: str
    plan: Plan
    """With stand-ins for what is open. Its last level is the default one."""
    open_fields: frozenset[str]
    """Of `Plan`, `Round` and `Discretisation`."""
    chooses_rounds: bool
    """Whether their number is open too."""

    def filled(self, part: _Part, **values: Any) -> _Part:
        """With those of the values that are open."""
        return replace(part, **{name: values[name] for name in self.open_fields & values.keys()})
