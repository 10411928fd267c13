"""Runge–Kutta schemes for θ' = L(t) θ, and the steps that they may take."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from stokesmix.common import Array

Levels = NDArray[np.uint8]

KEPT_BYTES = 400e6
"""What a rank may spend on the scalar at the starts of pieces, to make them shorter."""

TAPE_BYTES = 100e6
"""What a rank may spend on keeping every stage of a solve for its adjoint."""

STAGES_BETWEEN_DIFFUSIONS = 48
"""At most, on a coarse timeline. The fastest fluid crosses about three cells in that time."""

MOST_ZONES = 5
"""With the whole mesh."""

FAR, BESIDE, STILL, SLOWEST = range(4)
"""The lowest levels of `Magnus`: two outside a zone, one too fast for it, and its slowest cells."""


class Stage(NamedTuple):
    """next = base · θⁿ + current · θ + slope · Δt · L(tⁿ + time · Δt) θ

    θⁿ starts the step and θ is the stage before. The last stage gives θⁿ⁺¹. Each cell takes the
    slope of its level.
    """

    base: float
    current: float
    time: float
    slopes: tuple[float, ...]


class Zone(NamedTuple):
    """Cuts each step of the zone before it into shorter ones."""

    steps: int
    stages: tuple[Stage, ...]


class Piece(NamedTuple):
    """Equal time steps inside one interval of a schedule.

    The stream function is (1 − s) times that at the interval's start, plus s times that at its
    end. The blend s goes linearly from `blend_start` to `blend_end`.
    """

    interval: int
    row: int
    """Of the schedule's levels. Pieces share it if they have the same flow and the same step."""
    blend_start: float
    blend_end: float
    dt: float
    steps: int
    stages: tuple[Stage, ...]
    zones: tuple[Zone, ...] = ()
    """Each lies within the one before it. Their levels are in the rows after the piece's own."""

    @property
    def substeps(self) -> int:
        """That the fastest cell takes in one step."""
        return math.prod(zone.steps for zone in self.zones) if self.zones else 1

    @property
    def most_stages(self) -> int:
        """Likewise."""
        return self.substeps * len(self.zones[-1].stages) if self.zones else len(self.stages)

    def inner(self) -> "Piece":
        """What its first zone does in one of its steps."""
        (steps, stages), *zones = self.zones
        blends = self.blend_start, self.blend_end
        return Piece(
            self.interval, self.row + 1, *blends, self.dt / steps, steps, stages, (*zones,)
        )

    def with_zones(self) -> tuple["Piece", ...]:
        return (self, *self.inner().with_zones()) if self.zones else (self,)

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
    def courant(self) -> tuple[float, ...]:
        """By degree: the most that Δt times a cell's outflow rate may be, in its simplest step."""

    @property
    def frozen(self) -> bool:
        """Whether the flow is constant within each piece."""

    def pieces(
        self, interval: int, duration: float, rates: tuple[float, float], degree: int
    ) -> list[Piece]:
        """Stable steps over an interval, given the largest outflow rate of a cell at its ends."""

    def steady_piece(self, row: int, duration: float, rate: float, degree: int) -> Piece:
        """Stable steps over a whole interval in which the flow is constant."""

    def levels(self, pieces: Sequence[Piece], rates: Array, degree: int) -> Levels:
        """By (piece, cell), from the outflow rates by (interval, its two ends, cell)."""


@dataclass(frozen=True)
class RungeKutta:
    """One scheme for all cells over the whole interval, with Δt · rate ≤ `courant[degree]`."""

    stages: tuple[Stage, ...]
    courant: tuple[float, ...]
    frozen = False

    def pieces(
        self, interval: int, duration: float, rates: tuple[float, float], degree: int
    ) -> list[Piece]:
        steps = max(1, math.ceil(duration * max(rates) / self.courant[degree]))
        return [Piece(interval, interval, 0.0, 1.0, duration / steps, steps, self.stages)]

    def steady_piece(self, row: int, duration: float, rate: float, degree: int) -> Piece:
        return self.pieces(row, duration, (rate, rate), degree)[0]

    def levels(self, pieces: Sequence[Piece], rates: Array, degree: int) -> Levels:
        return np.zeros((len(pieces), rates.shape[-1]), dtype=np.uint8)


class Magnus:
    """Holds the flow still over each half of an interval, and gives slow cells fewer stages.

    For an L that is linear in time, exp(Δ/2 L(5Δ/6)) exp(Δ/2 L(Δ/6)) is the commutator-free Magnus
    method of order four. With L constant, a step may be any polynomial in z = Δt L, evaluated as

        1 + z (1 + z/2 (1 + z/3 (1 + ratios[0] z (1 + …)))).

    All cells take the same step, each with the shortest polynomial that is stable for it, and sit
    out the inner stages that theirs lacks. They share the three outer ones, so the step is
    conservative and of third order.
    """

    frozen = True

    def __init__(self, courant: tuple[float, ...], ratios: Mapping[float, Sequence[float]]) -> None:
        """`ratios` maps a polynomial's reach, its longest step over what `courant` allows."""
        self.courant, self.reaches = courant, tuple(ratios)
        outside_in = [(1, 1 / 2, 1 / 3, *inner) for inner in ratios.values()]
        self.tableaus = tuple(_horner(outside_in, top) for top in range(len(outside_in)))
        """The stages of a step whose fastest cell is at each level."""
        hundredths = np.round(100 * np.array(self.reaches))
        lengths = np.arange(1, hundredths[-1] + 1)
        self._level_of = SLOWEST + np.searchsorted(hundredths, lengths).astype(np.uint8)

    def pieces(
        self, interval: int, duration: float, rates: tuple[float, float], degree: int
    ) -> list[Piece]:
        halves = []
        for half, blend in enumerate((1 / 6, 5 / 6)):
            # The rate is convex in ψ, so this bounds that of the blend.
            rate = (1 - blend) * rates[0] + blend * rates[1]
            steps = self._steps(duration / 2, rate, degree)
            halves.append(Piece(interval, 2 * interval + half, blend, blend, *steps))
        return halves

    def steady_piece(self, row: int, duration: float, rate: float, degree: int) -> Piece:
        return Piece(row, row, 0.0, 0.0, *self._steps(duration, rate, degree))

    def levels(self, pieces: Sequence[Piece], rates: Array, degree: int) -> Levels:
        return self.level_for(self.lengths(pieces, rates, degree))

    def lengths(self, pieces: Sequence[Piece], rates: Array, degree: int) -> Array:
        """Of the step by piece and cell, in hundredths of what `courant` allows."""
        scales = np.array([100 * piece.dt / self.courant[degree] for piece in pieces])
        blends = np.array([piece.blend_start for piece in pieces])
        weights = np.column_stack([scales * (1 - blends), scales * blends])
        return (weights.reshape(len(rates), -1, 2) @ rates).reshape(len(pieces), -1)

    def level_for(self, lengths: Array) -> Levels:
        return self._level_of.take(lengths.astype(np.intp), mode="clip")

    def _steps(
        self, duration: float, rate: float, degree: int
    ) -> tuple[float, int, tuple[Stage, ...]]:
        """Their length, their number and their stages."""
        length = duration * rate / self.courant[degree]
        steps = max(1, math.ceil(length / self.reaches[-1]))
        stages = self.tableaus[bisect_left(self.reaches[:-1], length / steps)]
        return duration / steps, steps, stages


def _horner(outside_in: Sequence[Sequence[float]], top: int) -> tuple[Stage, ...]:
    """Levels above `top` repeat it, as rounding may put the fastest cell one too high."""
    by_level = [(), (), (1,), *(outside_in[min(level, top)] for level in range(len(outside_in)))]
    return tuple(
        Stage(1, 0, 0, tuple(slopes[k] if k < len(slopes) else 0 for slopes in by_level))
        for k in reversed(range(len(outside_in[top])))
    )


# By degree: about nine tenths of where SSP-RK3 turns unstable on a lattice of triangles.
_RK3_COURANT = (1.0, 0.5, 0.3, 0.2, 0.14)

# Shu and Osher's scheme. 1 − 2/3 stands for 1/3 so that the two weights sum to exactly one: the
# rounding error of their sum would otherwise drain the scalar a little at every step.
SSP_RK3 = RungeKutta(
    stages=(
        Stage(base=0, current=1, time=0, slopes=(1,)),
        Stage(base=3 / 4, current=1 / 4, time=1, slopes=(1 / 4,)),
        Stage(base=1 - 2 / 3, current=2 / 3, time=1 / 2, slopes=(2 / 3,)),
    ),
    courant=_RK3_COURANT,
)

# Heun's scheme, which the paper uses. From degree 2 on no step makes it strictly stable, so those
# limits keep the growth of any wave below 1e-4 a step.
SSP_RK2 = RungeKutta(
    stages=(
        Stage(base=0, current=1, time=0, slopes=(1,)),
        Stage(base=1 / 2, current=1 / 2, time=1, slopes=(1 / 2,)),
    ),
    courant=(0.9, 0.4, 0.2, 0.1, 0.05),
)

# Reach, in whole hundredths, and ratios for 4 to 12 stages. docs/method.md says how
# they were found.
_POLYNOMIALS = {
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

MAGNUS = Magnus(_RK3_COURANT, _POLYNOMIALS)
MOST_STAGES = len(MAGNUS.tableaus[-1])

STEPPERS: dict[str, Stepper] = {"rk2": SSP_RK2, "rk3": SSP_RK3, "magnus": MAGNUS}
