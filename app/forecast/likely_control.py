"""A control as strong as those among which a search spends its time."""

import math

import numpy as np

from stokesmix.case import Case, Round
from stokesmix.case.rules.channels import pulsed_modes
from stokesmix.case.sections import bound_of
from stokesmix.case.values.initial_state import dye_field
from stokesmix.case.whole_case import schedule_span, start_ranges
from stokesmix.common import Array
from stokesmix.forecast.round_needs import starting_controls, within_budget
from stokesmix.forecast.scales import Scales
from stokesmix.forecast.wall_speeds import wall_speeds
from stokesmix.objective.effort import bounded_amplitudes, gram_matrix

# Fitted to the disk and the three examples in scaled numbers.
_MIX_NORM_OVER_DEVIATION = 0.3  # of an initial dye, both in L²
_RADII_TO_MIX = 2.2  # The mix-norm falls like this over the radii that the wall's fluid travels.


def likely_control(case: Case, scales: Scales, round_: Round, *, is_first: bool) -> Array:
    """A random start, scaled to where its effort is as large as its measure."""
    key, control = starting_controls(case, scales)[-1]
    if not case.control.weight:  # With no price on effort, it ends near its limits.
        return within_budget(case, scales, np.c_[start_ranges(case)] * np.sign(control))
    if key == "control.coefficients" or case.domain.unit or case.domain.inlets:
        return control
    region, flat = scales.region, control.ravel()
    deviation = dye_field(case.physics.initial_scalar, region)(*region.points).std()
    unmixed = _MIX_NORM_OVER_DEVIATION * deviation * math.sqrt(region.area)
    path = wall_speeds(case, scales, round_, control).mean() * schedule_span(case)
    weight = round_.weight_factor * case.control.weight
    effort = math.sqrt(weight * flat @ gram_matrix(case, scales.wall_products) @ flat)
    if not path * effort:
        return control
    factor = math.sqrt(unmixed * _RADII_TO_MIX * math.sqrt(region.area / np.pi) / (path * effort))
    if is_first:  # Stronger starts take a while to calm down.
        factor = max(factor, math.sqrt(factor))
    bounds = np.c_[[bound_of(case.control, mode) for mode in case.control.modes]]
    return within_budget(case, scales, (factor * control).clip(-bounds, bounds))


def strong_control(case: Case, scales: Scales) -> Array:
    """One at the bounds, with each pulse's mean taken out. A mode with no bound rests."""
    shape = len(case.control.modes), case.control.segments
    signs = np.random.default_rng(0).choice([-1.0, 1.0], shape)
    control, pulses = np.c_[bounded_amplitudes(case)] * signs, pulsed_modes(case.control)
    control[pulses] -= control[pulses].mean(axis=1, keepdims=True)
    return within_budget(case, scales, control)
