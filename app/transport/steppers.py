"""Runge–Kutta schemes for θ' = L(t) θ, and the steps that they may take."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol


class Stage(NamedTuple):
    """next = base · θⁿ + current · θ + slope · Δt · L(tⁿ + time · Δt) θ

    θⁿ starts the step and θ is the stage before. The last stage gives θⁿ⁺¹.
    """

    base: float
    current: float
    slope: float
    time: float


class Piece(NamedTuple):
    """Equal time steps inside one stored interval.

    The stream function is (1 − s) ψ[interval] + s ψ[interval + 1], where the blend s goes
    linearly from `blend_start` to `blend_end`.
    """

    interval: int
    blend_start: float
    blend_end: float
    dt: float
    steps: int
    stages: tuple[Stage, ...]

    def blend(self, step: float) -> float:
        """The blend after a number of steps."""
        return self.blend_start + (self.blend_end - self.blend_start) * step / self.steps

    def split(self, most_steps: int) -> Iterator["Piece"]:
        """The same steps, in pieces of nearly equal length and of at most `most_steps`."""
        count = math.ceil(self.steps / most_steps)
        for part in range(count):
            first, last = self.steps * part // count, self.steps * (part + 1) // count
            yield self._replace(
                blend_start=self.blend(first), blend_end=self.blend(last), steps=last - first
            )


class Stepper(Protocol):
    @property
    def frozen(self) -> bool:
        """Whether the flow is constant within each piece."""

    def pieces(
        self, interval: int, duration: float, rates: tuple[float, float], degree: int
    ) -> list[Piece]:
        """Stable steps over an interval, given the largest outflow rate of a cell at its ends."""


@dataclass(frozen=True)
class RungeKutta:
    """One scheme over the whole interval, with Δt · rate ≤ `courant[degree]`."""

    stages: tuple[Stage, ...]
    courant: tuple[float, ...]
    frozen = False

    def pieces(
        self, interval: int, duration: float, rates: tuple[float, float], degree: int
    ) -> list[Piece]:
        steps = max(1, math.ceil(duration * max(rates) / self.courant[degree]))
        return [Piece(interval, 0.0, 1.0, duration / steps, steps, self.stages)]


# Shu and Osher's SSP-RK3. 1 − 2/3 stands for 1/3 so that the two weights sum to exactly one: the
# rounding error of their sum would otherwise drain the scalar a little at every step.
SSP_RK3 = RungeKutta(
    stages=(
        Stage(0, 1, 1, 0),
        Stage(3 / 4, 1 / 4, 1 / 4, 1),
        Stage(1 - 2 / 3, 2 / 3, 2 / 3, 1 / 2),
    ),
    courant=(1.0, 0.5, 0.3, 0.2, 0.14),
)

STEPPERS: dict[str, Stepper] = {"rk3": SSP_RK3}
