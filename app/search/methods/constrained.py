"""L-BFGS that keeps to a budget or to sums of zero, as well as to bounds.

Each step minimises the quadratic model over the allowed set, which is convex, and backtracks along
the line to that point. So every trial is allowed, and a search may stop at any time. TAO's own
solvers for such a constraint reach it only in the limit.

It works in y = Dx with D² the diagonal of G, where the bounds are still a box.
"""

from dataclasses import dataclass
from math import inf, sqrt
from typing import Any

import numpy as np

from stokesmix.common import Array
from stokesmix.search.constraints import Constraints
from stokesmix.search.evaluator import Sample
from stokesmix.search.methods.quasi_newton import first_step
from stokesmix.search.walk import Memory, Walk

_PAIRS = 20
_TRIALS = 12
_SUFFICIENT_DECREASE = 1e-4
# No cost is negative. A step whose slope promises more than this many times the cost is far too
# long, and its fast flow may take minutes to evaluate.
_MOST_PROMISE = 10
_LEAST_CURVATURE = 0.2  # along a step, as a share of the model's: Powell's damping


@dataclass(frozen=True, eq=False)
class Constrained:
    constraints: Constraints

    def advance(self, walk: Walk) -> bool:
        """A model that leads nowhere is dropped for a fresh one."""
        memory = walk.latest.memory
        return self._step(walk, memory) or (bool(memory) and self._step(walk, {}))

    def _step(self, walk: Walk, memory: Memory) -> bool:
        latest, gram, comm = walk.latest, walk.space.gram, walk.space.comm
        sizes = np.sqrt(np.diag(gram))
        slopes = gram @ latest.gradient / sizes
        reach = first_step(latest, gram, min(walk.least_first_step, self.constraints.budget / 4))
        model = _Curvature(memory, float(np.linalg.norm(slopes)) / reach)
        # Ranks on different processors may round differently, and must not part ways.
        goal = comm.bcast(self._goal(latest.coefficients, slopes, model, gram))
        slope = comm.bcast(float(slopes @ (sizes * (goal - latest.coefficients))))
        if not slope < 0 or not (sample := self._backtrack(walk, goal, slope)):
            return False
        step = sizes * (walk.space.values(sample.point) - latest.coefficients)
        change = gram @ walk.space.values(sample.gradient) / sizes - slopes
        return walk.accept(sample, model.remembering(step, change))

    def _backtrack(self, walk: Walk, goal: Array, slope: float) -> Sample | None:
        here = walk.latest
        share = min(1.0, _MOST_PROMISE * here.cost / -slope) if here.cost > 0 else 1.0
        for _ in range(_TRIALS):
            point = goal + (1 - share) * (here.coefficients - goal)
            sample = walk.sample(self.constraints.pulled_in(point, walk.space.gram))
            if (rise := sample.cost - here.cost) < _SUFFICIENT_DECREASE * share * slope:
                return sample
            # To the minimum of the parabola through what is known.
            share *= max(0.1, min(0.5, share * slope / (2 * (share * slope - rise))))
        return None

    def _goal(self, point: Array, slopes: Array, model: "_Curvature", gram: Array) -> Array:
        """The model's minimum. The budget enters by its multiplier, which is a root."""
        from scipy.optimize import brentq, minimize  # Late, as few searches need it.

        sizes, budget = np.sqrt(np.diag(gram)), self.constraints.budget
        metric, here = gram / np.outer(sizes, sizes), sizes * point
        limits, steepness = sizes * self.constraints.bound, float(np.linalg.norm(slopes))
        if not steepness:
            return point
        unit = budget if budget < inf else steepness / model.scale
        box = np.column_stack([-limits - here, limits - here]) / unit

        def best_step(multiplier: float) -> Array:
            def value(share: Array) -> tuple[float, Array]:
                step = unit * share
                linear = slopes / steepness + multiplier * (metric @ here) / unit
                bent = model(step) / steepness + multiplier * (metric @ share)
                return (linear + bent / 2) @ share, linear + bent

            return unit * minimize(value, 0 * here, jac=True, bounds=box, **self._solver(sizes)).x

        def excess(multiplier: float) -> float:
            there = here + best_step(multiplier)
            return sqrt(there @ metric @ there) / budget - 1

        multiplier = 0.0
        if budget < inf and excess(0) > 0:
            multiplier = 1.0
            while excess(multiplier) > 0:
                multiplier *= 4
            multiplier = brentq(excess, 0, multiplier, xtol=1e-12, rtol=1e-10, disp=False)
        return self.constraints.pulled_in((here + best_step(multiplier)) / sizes, gram)

    def _solver(self, sizes: Array) -> dict[str, Any]:
        """SciPy's settings for the model's minimum."""
        if not self.constraints.balanced:
            return {"method": "L-BFGS-B", "options": {"ftol": 0, "gtol": 1e-12, "maxiter": 300}}
        rows = self.constraints.sums(len(sizes)) / sizes
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        sums = {"type": "eq", "fun": lambda step: rows @ step, "jac": lambda _: rows}
        return {"method": "SLSQP", "constraints": sums, "options": {"ftol": 1e-14, "maxiter": 300}}


class _Curvature:
    """B of BFGS, from the remembered steps s and changes z of the slopes, as a map."""

    def __init__(self, memory: Memory, first_guess: float) -> None:
        self._pairs = list(zip(memory.get("steps", ()), memory.get("changes", ()), strict=True))
        self.scale = first_guess
        if self._pairs:
            step, change = self._pairs[-1]
            self.scale = (change @ change) / (step @ change)
        self._rows, self._signs = np.zeros((0, 0)), np.zeros(0)
        for step, change in self._pairs:
            bent = self(step)
            rows = [change / sqrt(step @ change), bent / sqrt(abs(step @ bent))]
            self._rows = np.array([*self._rows, *rows])
            self._signs = np.append(self._signs, [1, -1])

    def __call__(self, step: Array) -> Array:
        if not len(self._rows):
            return self.scale * step
        return self.scale * step + (self._signs * (self._rows @ step)) @ self._rows

    def remembering(self, step: Array, change: Array) -> Memory:
        """The memory with one more pair, whose curvature is kept positive."""
        bent = self(step)
        if (seen := step @ change) < _LEAST_CURVATURE * (expected := step @ bent):
            share = (1 - _LEAST_CURVATURE) * expected / (expected - seen)
            change = share * change + (1 - share) * bent
        if not step @ change > 0:
            return {}
        steps, changes = zip(*[*self._pairs, (step, change)][-_PAIRS:], strict=True)
        return {"steps": np.array(steps), "changes": np.array(changes)}
