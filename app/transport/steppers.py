"""Runge–Kutta schemes for θ' = L(t) θ, and the steps that they may take."""

import math
from dataclasses import dataclass
from itertools import pairwise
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

    def split(self, most_steps: int) -> list["Piece"]:
        """The same steps, in pieces of nearly equal length and of at most `most_steps`."""
        if self.steps <= most_steps:
            return [self]
        count = math.ceil(self.steps / most_steps)
        cuts = pairwise(self.steps * part // count for part in range(count + 1))
        return [
            self._replace(blend_start=self.blend(a), blend_end=self.blend(b), steps=b - a)
            for a, b in cuts
        ]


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


@dataclass(frozen=True)
class Magnus:
    """Holds the flow still over each half of an interval, and steps with long polynomials.

    For an L that is linear in time, exp(Δ/2 L(5Δ/6)) exp(Δ/2 L(Δ/6)) is the commutator-free Magnus
    method of order four. With L constant, any polynomial in Δt L is a Runge–Kutta step, so we may
    take those that are stable furthest for each product with L.
    """

    courant: tuple[float, ...]
    polynomials: tuple[tuple[float, tuple[Stage, ...]], ...]
    """Each with its longest step, as a multiple of what `courant` allows."""
    frozen = True

    def pieces(
        self, interval: int, duration: float, rates: tuple[float, float], degree: int
    ) -> list[Piece]:
        halves = []
        for blend in (1 / 6, 5 / 6):
            # The rate is convex in ψ, so this bounds that of the blend.
            rate = (1 - blend) * rates[0] + blend * rates[1]
            steps, stages = self._fewest_stages(duration / 2 * rate / self.courant[degree])
            halves.append(Piece(interval, blend, blend, duration / 2 / steps, steps, stages))
        return halves

    def _fewest_stages(self, length: float) -> tuple[int, tuple[Stage, ...]]:
        """As few steps as the longest polynomial needs, with the shortest that is then enough."""
        longest_reach, longest = self.polynomials[-1]
        steps = max(1, math.ceil(length / longest_reach))
        enough = (stages for reach, stages in self.polynomials if steps * reach >= length)
        return steps, next(enough, longest)


def _third_order(*ratios: float) -> tuple[Stage, ...]:
    """1 + z (1 + z/2 (1 + z/3 (1 + ratios[0] z (1 + …)))), from the inside out."""
    return tuple(Stage(1, 0, slope, 0) for slope in reversed((1, 1 / 2, 1 / 3, *ratios)))


# By degree: about nine tenths of where SSP-RK3 turns unstable on a lattice of triangles.
_RK3_COURANT = (1.0, 0.5, 0.3, 0.2, 0.14)

# Shu and Osher's scheme. 1 − 2/3 stands for 1/3 so that the two weights sum to exactly one: the
# rounding error of their sum would otherwise drain the scalar a little at every step.
SSP_RK3 = RungeKutta(
    stages=(
        Stage(base=0, current=1, slope=1, time=0),
        Stage(base=3 / 4, current=1 / 4, slope=1 / 4, time=1),
        Stage(base=1 - 2 / 3, current=2 / 3, slope=2 / 3, time=1 / 2),
    ),
    courant=_RK3_COURANT,
)

# docs/method.md says how the ratios were found.
MAGNUS = Magnus(
    courant=_RK3_COURANT,
    polynomials=(
        (1.0, _third_order()),
        (1.45, _third_order(0.1469997)),
        (1.99, _third_order(0.1876923, 0.08397749)),
        (2.55, _third_order(0.2076906, 0.1214449, 0.05495128)),
        (3.08, _third_order(0.2196033, 0.1423837, 0.08479461, 0.03879918)),
        (3.63, _third_order(0.2278159, 0.1567816, 0.1042938, 0.06316028, 0.02925785)),
        (4.16, _third_order(0.2321311, 0.1652431, 0.1166413, 0.07902603, 0.04849528, 0.02264711)),
    ),
)

STEPPERS: dict[str, Stepper] = {"rk3": SSP_RK3, "magnus": MAGNUS}
