"""The mixing problem, before any mesh: the fluid, its boundary, its drive and the cost.

Its values are in working units: lengths as in the mesh, and times in seconds.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from stokesmix.common import Array, without_noise
from stokesmix.problem.design import Design
from stokesmix.problem.fields import Dye
from stokesmix.problem.formula import Formula
from stokesmix.problem.modes import Mode

MeasureName = Literal["mix-norm", "variance", "outlet"]
MEASURES = {
    "mix-norm": "the mix-norm",
    "variance": "the dye's standard deviation",
    "outlet": "the dye's standard deviation at the outlets",
}
"""Each in the words of a result."""
OTHER_WALLS = "default"


@dataclass(frozen=True)
class Inlet:
    speed: float
    """The mean of its developed profile."""
    scalar: Formula
    """The dye that it brings."""


@dataclass(frozen=True)
class WorkingUnits:
    """How results get back to SI units. All factors are 1 for a problem in scaled numbers."""

    metres: float = 1.0
    """In one unit of length."""
    pascals: float = 1.0
    """In one unit of pressure, which the solver divides by the viscosity."""
    length_symbol: str = ""

    def in_metres(self, length: float) -> float:
        return length if self.metres == 1 else without_noise(length * self.metres)

    def shown(self, length: float, spec: str = "g") -> str:
        return f"{length:{spec}} {self.length_symbol}".rstrip()


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    viscosity: float
    """The kinematic one."""
    diffusivity: float
    frictions: Mapping[str, float]
    """By wall, and for the `OTHER_WALLS`: one over the slip length. No slip is infinite."""
    inlets: Mapping[str, Inlet]
    outlets: tuple[str, ...]
    initial_scalar: Dye
    initial_flow: Formula
    """A stream function in SI units."""
    final_time: float | None
    """None stands for the periodic state or, with no period either, the steady one."""
    period: float | None

    modes: tuple[Mode, ...]
    gains: Array
    """By mode: from its coefficient to what multiplies its shape."""
    lags: Array
    """By mode: the time in which its drive follows its coefficient. A steady state has none."""
    design: Design

    measure: MeasureName
    weight: float
    """Of the effort in the cost."""
    mix_length: float | None
    """l of the mix-norm. None stands for the radius of a disk as large as the domain."""
    norm_is_centred: bool
    """Whether the mix-norm takes the dye less its mean, and counts the area in l²."""
    scale_length: float | None
    """The length that the equations were scaled by, if they were."""
    units: WorkingUnits
    depth: float | None = None
    """Between two plates that do not slip. None stands for the planar model."""

    @property
    def is_steady(self) -> bool:
        return self.final_time is None and self.period is None

    @property
    def span(self) -> float:
        """The time that the segments divide. For a steady state it is nominal."""
        return min(filter(None, [self.period, self.final_time]), default=1.0)

    @property
    def is_gradual(self) -> bool:
        """Whether forces alone drive it, so that no speed jumps at a switch."""
        return math.inf not in self.frictions.values() and not self.inlets

    @property
    def is_initial_value_problem(self) -> bool:
        """Whether a given dye is stirred by one pass through the schedule."""
        return not self.inlets and self.span == self.final_time

    @property
    def is_held_by_bounds(self) -> bool:
        """Whether they alone limit the drive, so that good controls reach them."""
        is_bounded = bool(np.isfinite(self.design.bounds).all())
        return is_bounded and not self.weight and self.design.budget == math.inf

    def varying_modes(self, coefficients: Array) -> list[str]:
        """Those whose drive changes in time."""
        table = self.design.table(coefficients)
        return [str(mode) for mode, row in zip(self.modes, table, strict=True) if np.ptp(row)]

    def mix_length_in(self, area: float) -> float:
        return self.mix_length or math.sqrt(area / math.pi)

    def steady(self) -> Self:
        """The same channel in its steady state."""
        design = replace(self.design, durations=np.ones(1), is_periodic=False)
        return replace(self.prompt(), final_time=None, period=None, design=design)

    def prompt(self) -> Self:
        """The same with no lags."""
        return replace(self, lags=0 * self.lags)
