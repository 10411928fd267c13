"""The g-norm: how much a control asks of its actuators. Imports no Firedrake.

In a scaled case its square is ∫∫ g² ds dt, for forces and speeds alike, and a voltage or a pulse
counts by its coefficient alone. With units it is the root mean square of each coefficient over its
bound.
"""

import numpy as np

from stokesmix.case import Case
from stokesmix.case.sections import bound_of
from stokesmix.case.values.modes import drive_of
from stokesmix.case.whole_case import schedule_span, start_ranges
from stokesmix.common import Array

_PAST_THE_STARTS = 4


def coefficient_bounds(case: Case) -> Array:
    """By mode and then by segment. Infinite where there is none."""
    by_mode = [bound_of(case.control, mode) for mode in case.control.modes]
    return np.repeat(by_mode, case.control.segments).astype(float)


def bounded_amplitudes(case: Case) -> Array:
    """By mode: its bound, or 0 if it has none."""
    return np.nan_to_num(coefficient_bounds(case)[:: case.control.segments], posinf=0)


def searched_amplitudes(case: Case) -> Array:
    """By mode: the most that a search is likely to ask of it."""
    bounds = coefficient_bounds(case)[:: case.control.segments]
    return np.minimum(bounds, _PAST_THE_STARTS * np.array(start_ranges(case)))


def coefficient_scales(case: Case) -> Array:
    """What counts as 1, for each coefficient."""
    bounds = coefficient_bounds(case)
    return np.where(np.isfinite(bounds) & bool(case.domain.unit), bounds, 1.0)


def gram_matrix(case: Case, wall_products: Array) -> Array:
    """G of ‖g‖² = cᵀGc, from ∮ gᵢ gⱼ ds for each pair of modes."""
    if case.domain.unit:
        scales = coefficient_scales(case)
        return np.diag(1 / scales**2 / len(scales))
    by_formula = np.array([drive_of(mode).has_formula for mode in case.control.modes])
    products = np.where(np.outer(by_formula, by_formula), wall_products, np.eye(len(by_formula)))
    return np.kron(products, np.diag(_durations(case))).astype(float)


def _durations(case: Case) -> Array:
    """How long each segment acts, over all periods."""
    period, segments = schedule_span(case), case.control.segments
    final_time = case.physics.final_time or period
    (periods, rest), length = divmod(final_time, period), period / segments
    return periods * length + np.clip(rest - length * np.arange(segments), 0, length)
