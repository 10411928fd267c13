"""What a plan knows of a case beyond its keys: from probes, or else as a guess."""

from dataclasses import dataclass
from math import inf, sqrt
from typing import Self

import numpy as np

from stokesmix.case import Case
from stokesmix.case.round_keys import RANGE_KEY
from stokesmix.case.sections import bound_of
from stokesmix.common import Array
from stokesmix.flow.settling import memory_of
from stokesmix.forecast.likely_control import likely_control
from stokesmix.forecast.round_needs import norm_of
from stokesmix.forecast.scales import Scales

_COST_WITH_NO_WEIGHT = 1e-3
_WELL_MIXED = 0.1  # of the deviation that the inlets bring, or that a chamber has left at rest
_FEW_ENOUGH_TO_COVER = 3  # coefficients
_FEW_COEFFICIENTS, _HUNDREDS_OF_COEFFICIENTS = 10, 200
_SEVERAL_SEGMENTS = 3  # by an estimate that errs on the long side
_FURTHEST_REACH = 16  # times a good control's strength. A slight weight would allow any.


@dataclass(frozen=True, eq=False)
class Evidence:
    case: Case
    """With its keys still open."""
    scales: Scales
    control: Array
    """By mode and segment: one that mixes well, or is as strong as those that do."""
    cost: float
    strength: float = 0.0
    """The root mean square that good controls have."""
    cost_at_rest: float = inf
    """If a probe has found it: in a chamber, or where a weight may make rest a minimum."""
    level_costs: tuple[float, ...] | None = None
    """Of that control, on the first few levels of the ladder."""
    stokes_serves: bool = True
    """Whether what mixes in Stokes flow also does with the case's inertia."""
    stages_over_forecast: float = 1.0
    """For that control. A forecast guesses the flow's speed from the drive, and may be far out."""

    @classmethod
    def guessed(cls, case: Case, scales: Scales) -> Self:
        control = likely_control(case, scales, case.rounds[-1], is_first=False)
        effort = case.control.weight * norm_of(case, scales, control) ** 2
        return cls(case, scales, control, effort or _COST_WITH_NO_WEIGHT, strength_of(control))

    @property
    def effort(self) -> float:
        """The part of the cost that is due to the weight."""
        return self.case.control.weight * norm_of(self.case, self.scales, self.control) ** 2 / 2

    @property
    def mixes_well(self) -> bool:
        """Whether the pilot left so little that the minima will differ by factors.

        A chamber's coarse mesh flatters, and its effort counts, as that evens out its minima.
        """
        if self.level_costs is None:
            return False
        if openings := self.scales.openings:
            return sqrt(2 * max(0.0, self.cost - self.effort)) < _WELL_MIXED * openings.deviation
        return (self.cost, *self.level_costs)[-1] < _WELL_MIXED**2 * self.cost_at_rest < inf

    @property
    def depth(self) -> float:
        """With hundreds of coefficients the valleys are long, so runs are fewer and go further."""
        return sqrt(max(1, self.control.size / _HUNDREDS_OF_COEFFICIENTS))

    @property
    def has_many_minima(self) -> bool:
        """Whether it is a chamber whose runs soon end, each in a minimum of its own."""
        case = self.case
        has_room = case.control.segments > 2 and has_many_coefficients(case)
        return has_room and not case.domain.inlets and self.depth == 1

    @property
    def has_long_memory(self) -> bool:
        """Whether the first round's flow outlasts several segments."""
        return memory_of(self.case, self.scales.region) > _SEVERAL_SEGMENTS

    @property
    def has_narrow_minima(self) -> bool:
        """Whether the fluid coasts round a hole, where a slight error in its speed adds up."""
        return self.has_many_minima and len(self.scales.region.walls) > 1 and self.has_long_memory

    @property
    def reach(self) -> float:
        """The strength past which the effort alone costs more, if starts can cover all below it."""
        case = self.case
        has_range_open = RANGE_KEY in case.open_keys and not case.domain.unit
        if not (has_range_open and is_coverable(case) and self.effort and self.cost_at_rest < inf):
            return 0.0
        widest = max(bound_of(case.control, mode) for mode in case.control.modes)
        factor = min(sqrt(self.cost / self.effort), _FURTHEST_REACH)
        return min(factor * strength_of(self.control), widest)

    @property
    def usual_control(self) -> Array:
        """As strong as those that the search will mostly evaluate."""
        return self.control * max(1, self.reach / 2 / (strength_of(self.control) or 1))


def has_many_coefficients(case: Case) -> bool:
    return len(case.control.modes) * case.control.segments > _FEW_COEFFICIENTS


def is_coverable(case: Case) -> bool:
    """Whether random starts can fall near each of its minima."""
    return len(case.control.modes) * case.control.segments <= _FEW_ENOUGH_TO_COVER


def strength_of(control: Array) -> float:
    return float(np.sqrt(np.mean(control**2)))
