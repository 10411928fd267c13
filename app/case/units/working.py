"""The solver measures lengths as the mesh does, and times in seconds.

A scaled case is the one whose mesh unit, density and viscosity are all 1.
"""

import math

import numpy as np

from stokesmix.case.values.friction import NO_SLIP, Law
from stokesmix.case.values.modes import FORCE, PULSE, SPEED, VOLTAGE, drive_of
from stokesmix.case.whole_case import Case
from stokesmix.common import Array


def metres(case: Case) -> float:
    """In one unit of the mesh."""
    return case.domain.unit.factor if case.domain.unit else 1.0


def in_metres(case: Case, length: float) -> float:
    """Without the last digit's noise, so that 7 um reads 7e-06."""
    return float(f"{length * metres(case):.14g}") if case.domain.unit else length


def kinematic_viscosity(case: Case) -> float:
    return _viscosity(case) / (case.physics.density or 1.0) / metres(case) ** 2


def diffusivity(case: Case) -> float:
    return case.physics.diffusivity / metres(case) ** 2


def friction(case: Case, law: Law) -> float:
    """One over the slip length."""
    return math.inf if law == NO_SLIP else law * metres(case) / _viscosity(case)


def gains(case: Case) -> Array:
    """By mode: from its coefficient to what multiplies its shape."""
    by_drive = {
        FORCE: 1 / _viscosity(case),
        SPEED: 1 / metres(case),
        PULSE: 1 / metres(case),
        VOLTAGE: (case.physics.mobility or 0.0) / metres(case) ** 2,
    }
    return np.array([by_drive[drive_of(mode)] for mode in case.control.modes])


def in_pascals(case: Case, pressure: float) -> float:
    """From a pressure over the viscosity."""
    return pressure * _viscosity(case)


def norm_length(case: Case, area: float) -> float:
    """`objective.length`, in a domain of that area."""
    if case.objective.length:
        return case.objective.length / metres(case)
    return math.sqrt(area / math.pi) if case.domain.unit else 1.0


def _viscosity(case: Case) -> float:
    return case.physics.viscosity or 1.0
