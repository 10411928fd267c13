"""How long a step of explicit convection may be. Imports no Firedrake.

BDF2 with extrapolation lets a wave that moves at the speed U grow a little in each step, and
viscosity has to outweigh that. It does so for all waves if Δt U² / ν is small enough. On a coarse
cell the shortest wave decides, and allows Δt³ U⁴ / (ν h²) to reach a constant of its own.
"""

import math

import numpy as np

from stokesmix.common import Array

MOST_STEPS = 500_000
"""In one march, or in all periods of a channel together."""

TAPE_BYTES = 200e6
"""For the steps that the adjoint keeps. It computes the others again."""

_ANY_WAVE, _SHORTEST_WAVE = 4.0, 0.3
_FEWEST_FITTED = 2


def steps_per_time(squared_speeds: Array, sizes: Array | float, viscosity: float) -> float:
    """That all cells can bear."""
    any_wave = squared_speeds / (_ANY_WAVE * viscosity)
    shortest = squared_speeds**2 / (_SHORTEST_WAVE * viscosity * sizes**2)
    return float(np.minimum(any_wave * any_wave * any_wave, shortest).max() ** (1 / 3))


def step_count(wanted: float, *, is_fitted: bool) -> int:
    """For one stored interval. Each length of step costs a factorisation, so it is a power of 2."""
    least = _FEWEST_FITTED if is_fitted else 1
    return 2 ** math.ceil(math.log2(max(least, min(2 * MOST_STEPS, wanted))))
