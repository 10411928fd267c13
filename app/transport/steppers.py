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

# Reach: ratios, for 3 to 12 stages. docs/method.md says how they were found.
_POLYNOMIALS = {
    1.0: (),
    1.45: (0.1469997,),
    1.99: (0.1876923, 0.08397749),
    2.55: (0.2076906, 0.1214449, 0.05495128),
    3.08: (0.2196033, 0.1423837, 0.08479461, 0.03879918),
    3.63: (0.2278159, 0.1567816, 0.1042938, 0.06316028, 0.02925785),
    4.16: (0.2321311, 0.1652431, 0.1166413, 0.07902603, 0.04849528, 0.02264711),
    4.68: (0.2358417, 0.1720154, 0.1259746, 0.09065505, 0.06224878, 0.03853721, 0.01809817),
    5.2: (0.2383713, 0.1768269, 0.1328172, 0.09929196, 0.07252652, 0.05035869, 0.03144261,
           0.01486569),
    5.72: (0.2403377, 0.1805407, 0.1380778, 0.1059203, 0.08039441, 0.0593859, 0.04158602,
           0.02613063, 0.01241264),
}  # fmt: skip

MAGNUS = Magnus(
    courant=_RK3_COURANT,
    polynomials=tuple((reach, _third_order(*ratios)) for reach, ratios in _POLYNOMIALS.items()),
)

STEPPERS: dict[str, Stepper] = {"rk3": SSP_RK3, "magnus": MAGNUS}
