"""The best steady drive and the best square wave of a device with two modes.

    python run/plain_drives.py run/belts.yml results/plain

In a square wave each mode spends half of the period at one level and half at another. The four
levels may be any within the bounds, the second mode may lag by eighths of the period, and up to 8
periods fill the time. All are tried with the levels at 0 or a bound, on a coarse mesh at degree 2.
The best few are polished on it, and the winner is evaluated and verified as the case says.
"""

import sys
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

import stokesmix

PERIODS, SEGMENTS, POLISHED = (1, 2, 3, 4, 5, 6, 8), 8, 3


def square_waves(bounds: NDArray, lag: int) -> NDArray:
    """The coefficients, by mode and segment, that each of the four levels stands for."""
    first_half = np.arange(SEGMENTS) < SEGMENTS / 2
    halves = [first_half, ~first_half], [np.roll(first_half, lag), np.roll(~first_half, lag)]
    return np.array([np.outer(np.eye(2)[m] * bounds, h) for m in range(2) for h in halves[m]])


def polished(objective: stokesmix.Objective, shapes: NDArray, levels: NDArray) -> tuple[float, Any]:
    scale = objective.cost(np.tensordot(levels, shapes, 1))

    def cost_and_slopes(levels: NDArray) -> tuple[float, NDArray]:
        control = np.tensordot(levels, shapes, 1)
        slopes = np.tensordot(shapes, objective.derivative(control), 2)
        return objective.cost(control) / scale, slopes / scale

    box, limit = [(-1, 1)] * len(levels), {"maxfun": 15}
    found = minimize(cost_and_slopes, levels, jac=True, bounds=box, options=limit)
    return found.fun * scale, np.tensordot(found.x, shapes, 1)


def best(path: str, families: list[tuple[dict, NDArray]], output: Path) -> stokesmix.Result:
    """Each family is the keys of a `control`, and the shapes that its levels multiply."""
    coarse = {"mesh_sizes": 2 * stokesmix.load_case(path).numerics.mesh_sizes[-1], "degree": 2}
    trials = []
    for keys, shapes in families:
        objective = stokesmix.Objective(stokesmix.load_case(path, control=keys, numerics=coarse))
        grid = np.linspace(-1, 1, 3 if len(shapes) > 2 else 9)
        for levels in map(np.array, product(grid, repeat=len(shapes))):
            cost = objective.cost(np.tensordot(levels, shapes, 1))
            trials.append((cost, keys, (objective, shapes, levels)))
    trials.sort(key=lambda trial: trial[0])
    ends = [(*polished(*start), keys) for _, keys, start in trials[:POLISHED]]
    _, control, keys = min(ends, key=lambda end: end[0])
    return stokesmix.evaluate(stokesmix.load_case(path, control=keys), control, output=output)


def main(path: str, output: str) -> None:
    case = stokesmix.load_case(path)
    bounds = np.array([getattr(mode, "bound", None) for mode in case.control.modes], dtype=float)
    if not (time := case.physics.final_time):
        sys.exit("This is for a closed chamber. For a channel, use plain_waves.py.")
    steady = [({"segments": 1, "period": None}, np.diag(bounds)[..., None])]
    waves = [
        ({"segments": SEGMENTS, "period": time / n}, square_waves(bounds, lag))
        for n, lag in product(PERIODS, range(SEGMENTS // 2))
    ]
    for name, families in ("steady", steady), ("square-wave", waves):
        best(path, families, Path(output, name))


if __name__ == "__main__":
    main(*sys.argv[1:])
