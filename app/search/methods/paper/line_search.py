"""Step lengths: the paper's backtracking, its exact line search and its linearisation."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import Protocol


class Line(Protocol):
    """f(η) = J(g + η d), for a descent direction d of unit norm. Asking twice costs nothing."""

    def cost(self, step: float) -> float:
        """f(η), which is infinite where it cannot be computed."""

    def slope(self, step: float) -> float:
        """f'(η)."""

    def curvature(self) -> float:
        """A positive estimate of f''(0)."""


class LineSearch(Protocol):
    def find_step(self, line: Line, previous_step: float) -> float | None:
        """A step that lowers the cost, or None. `previous_step` is 0 at the start of a run."""


@dataclass(frozen=True)
class Backtracking:
    """The first η among ε_b, ε_b/2, ε_b/4, … with f(η) ≤ f(0) + μ η f'(0)."""

    first_step: float = 8.0
    """ε_b."""
    sufficient_decrease: float = 0.3
    """μ."""
    max_trials: int = 30

    def find_step(self, line: Line, previous_step: float) -> float | None:
        steps = [self.first_step / 2**halvings for halvings in range(self.max_trials)]
        # Steps far above the last one rarely pass, so they come last. They do come, because they
        # can clear a jump in the cost that blocks every short step.
        if previous_step > 0:
            steps.sort(key=lambda step: step > 2 * previous_step)
        for step in steps:
            if line.cost(step) - line.cost(0) <= self.sufficient_decrease * step * line.slope(0):
                return step
        return None


@dataclass(frozen=True)
class Linearized:
    """η = −f'(0) / f''(0) for the linearised problem, halved if it fails to lower the cost."""

    max_trials: int = 30

    def find_step(self, line: Line, previous_step: float) -> float | None:
        step = -line.slope(0) / line.curvature()
        steps = (step / 2**halvings for halvings in range(self.max_trials))
        return next((step for step in steps if line.cost(step) < line.cost(0)), None)


@dataclass(frozen=True)
class BisectionSecant:
    """A root of f', by forward tracking, then bisection, then the secant method."""

    first_step: float = 1.0
    bisection_width: float = 1.0
    """ε_bisection."""
    slope_tolerance: float = 1e-10
    """ε_secant."""
    relative_tolerance: float = 1e-3
    """Bounds |f'(η) / f'(0)| or, where f' jumps over zero, the bracket's width against η."""
    shortest_step: float = 1e-10
    max_doublings: int = 30
    max_secant_steps: int = 20

    def find_step(self, line: Line, previous_step: float) -> float | None:
        flat = max(self.slope_tolerance, self.relative_tolerance * abs(line.slope(0)))
        bracket = _Bracket(line)
        for step in self._trials(bracket):
            slope = bracket.narrow(step)
            if slope is not None and abs(slope) <= flat:
                break
        return bracket.lowest()

    def _trials(self, bracket: "_Bracket") -> Iterator[float]:
        for doublings in range(self.max_doublings):
            yield self.first_step * 2**doublings
            if bracket.high < inf:
                break
        else:
            return
        while bracket.width > self.bisection_width:
            yield bracket.midpoint
        for _ in range(self.max_secant_steps):
            if bracket.width <= max(self.relative_tolerance * bracket.low, self.shortest_step):
                return
            yield bracket.estimate()


class _Bracket:
    """An interval with a minimum inside: f'(low) < 0, and f'(high) ≥ 0 or f(high) ≥ f(low)."""

    def __init__(self, line: Line) -> None:
        self.low = 0.0
        self.high = inf
        self._line = line
        self._sloped = [0.0]

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def midpoint(self) -> float:
        return self.low + self.width / 2

    def narrow(self, step: float) -> float | None:
        """Moves one end to `step`. Returns the slope there, unless the cost alone decides."""
        if self._line.cost(step) >= self._line.cost(self.low):
            self.high = step
            return None
        slope = self._line.slope(step)
        self._sloped.append(step)
        if slope < 0:
            self.low = step
        else:
            self.high = step
        return slope

    def estimate(self) -> float:
        """The next trial, strictly inside: by the secant, or a parabola, or else the midpoint."""
        cost, slope = self._line.cost, self._line.slope
        if len(self._sloped) > 1:
            older, newer = self._sloped[-2:]
            if change := slope(newer) - slope(older):
                root = newer - slope(newer) * (newer - older) / change
                if self.low < root < self.high:
                    return root
        rise = cost(self.high) - cost(self.low)
        if rise >= 0:
            # The parabola through f(low), f'(low) and f(high). A steep or infinite rise would
            # put its minimum at `low` itself.
            fall = -slope(self.low) * self.width
            return self.low + self.width * max(fall / (2 * (rise + fall)), 0.1)
        return self.midpoint

    def lowest(self) -> float | None:
        """The trial of least cost, if that is below f(0)."""
        step = min(self._sloped, key=self._line.cost)
        return step if step > 0 else None
