"""The best sine and the best square wave of a channel, with the case's period and bounds.

    python run/plain_waves.py run/t-junction.yml results/plain

Each mode has an amplitude and a phase of its own. A wave is taken by its means over 24 segments.
For two modes the trials have each at its bound or half of it, with phases in eighths of the period.
For more, all are at their bounds, with phases in halves of it. They run on the first mesh, and
the best two are polished there. The winner is evaluated and verified as the case says.
"""

import sys
from collections.abc import Callable
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

import stokesmix

SEGMENTS, POLISHED, MOST_GRADIENTS = 24, 2, 12

Wave = Callable[[NDArray], NDArray]
INTEGRALS: dict[str, Wave] = {
    "sine": lambda turns: -np.cos(2 * np.pi * turns) / (2 * np.pi),
    "square-wave": lambda turns: 0.5 - np.abs(turns % 1 - 0.5),
}


def best(objective: stokesmix.Objective, integral: Wave, bounds: NDArray) -> NDArray:
    """A wave's settings are the amplitudes, as shares of the bounds, and then the phases."""
    count, switches = len(bounds), np.linspace(0, 1, SEGMENTS + 1)

    def control(settings: NDArray) -> NDArray:
        means = SEGMENTS * np.diff(integral(switches - settings[count:, None]))
        return (bounds * settings[:count])[:, None] * means.clip(-1, 1)

    def log_cost_and_slopes(settings: NDArray) -> tuple[float, NDArray]:
        cost, slopes = objective.cost(here := control(settings)), objective.derivative(here)
        steps = 1e-6 * np.eye(2 * count)
        changes = [(control(settings + step) - control(settings - step)) / 2e-6 for step in steps]
        return np.log(cost), np.tensordot(changes, slopes, 2) / cost

    lags = product(np.arange(0, 1, 1 / 8 if count <= 2 else 1 / 2), repeat=count - 1)
    sizes = product((1, 0.5) if count <= 2 else (1,), repeat=count)
    trials = [np.r_[size, 0, lag] for size, lag in product(sizes, lags)]
    trials.sort(key=lambda settings: objective.cost(control(settings)))
    # With no amplitude at all, the slopes would vanish too.
    box, limit = [(0.05, 1)] * count + [(-2, 2)] * count, {"maxfun": MOST_GRADIENTS}
    ends = [
        minimize(log_cost_and_slopes, start, jac=True, bounds=box, options=limit)
        for start in trials[:POLISHED]
    ]
    settings = min(ends, key=lambda end: end.fun).x
    print("Amplitudes", settings[:count].round(3), "phases", (settings[count:] % 1).round(3))
    return control(settings)


def main(path: str, output: str, *names: str) -> None:
    case = stokesmix.load_case(path, control={"segments": SEGMENTS})
    bounds = np.array([getattr(mode, "bound", None) for mode in case.control.modes], dtype=float)
    coarse = {"mesh_sizes": 2 * case.numerics.mesh_sizes[-1], "state_tolerance": 1e-6}
    objective = stokesmix.Objective(
        stokesmix.load_case(path, control={"segments": SEGMENTS}, numerics=coarse)
    )
    for name in names or INTEGRALS:
        stokesmix.evaluate(
            case, best(objective, INTEGRALS[name], bounds), output=Path(output, name)
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
