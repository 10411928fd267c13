"""What a plan knows of a case beyond its keys: from probes, or else as a guess."""

from dataclasses import dataclass
from math import inf
from typing import Self

import numpy as np

from app.case import Case
from app.common import Array
from app.forecast.likely_control import likely_control
from app.forecast.round_needs import norm_of
from app.forecast.scales import Scales

_COST_WITH_NO_WEIGHT = 1e-3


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
    bearable_factor: float = inf
    """The most that the weight may be multiplied by, if such a control is to stay well worth it."""
    level_costs: tuple[float, ...] | None = None
    """Of that control, on the first few levels of the ladder."""
    stokes_serves: bool = True
    """Whether what mixes in Stokes flow also does with the case's inertia."""

    @classmethod
    def guessed(cls, case: Case, scales: Scales) -> Self:
        control = likely_control(case, scales, case.rounds[-1], is_first=False)
        effort = case.control.weight * norm_of(case, scales, control) ** 2
        return cls(case, scales, control, effort or _COST_WITH_NO_WEIGHT, strength_of(control))


def strength_of(control: Array) -> float:
    return float(np.sqrt(np.mean(control**2)))
