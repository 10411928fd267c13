"""A control as strong as those among which a search spends its time."""

import math

import numpy as np

from stokesmix.common import Array
from stokesmix.flow.scales import Scales
from stokesmix.forecast.wall_speeds import wall_speeds
from stokesmix.problem.fields import dye_field
from stokesmix.problem.plan import Plan

# Fitted to the disk and the three examples in scaled numbers.
_MIX_NORM_OVER_DEVIATION = 0.3  # of an initial dye, both in L²
_RADII_TO_MIX = 2.2  # The mix-norm falls like this over the radii that the wall's fluid travels.


def typical_start(scales: Scales, plan: Plan) -> Array:
    """The given control if it is the only start, and else one like the random ones."""
    if plan.given is not None and plan.starts == 1:
        return plan.given
    design = scales.problem.design
    shares = np.random.default_rng(0).uniform(-1, 1, design.size)
    return scales.within_budget(design.held(plan.spreads(design)) * shares)


def likely_control(scales: Scales, plan: Plan, index: int) -> Array:
    """For that round: a start, scaled to where its effort is as large as its measure."""
    problem, round_, control = scales.problem, plan.rounds[index], typical_start(scales, plan)
    design, region = problem.design, scales.region
    if not problem.weight:  # With no price on effort, it ends near its limits.
        return scales.within_budget(design.held(plan.spreads(design)) * np.sign(control))
    if control is plan.given or problem.norm_is_centred or problem.inlets:
        return control
    deviation = dye_field(problem.initial_scalar, region)(*region.points).std()
    unmixed = _MIX_NORM_OVER_DEVIATION * deviation * math.sqrt(region.area)
    path = wall_speeds(scales, round_.level, control).mean() * problem.span
    effort = math.sqrt(round_.weight_factor * problem.weight) * scales.norm_of(control)
    if not path * effort:
        return control
    factor = math.sqrt(unmixed * _RADII_TO_MIX * math.sqrt(region.area / np.pi) / (path * effort))
    if index == 0:  # Stronger starts take a while to calm down.
        factor = max(factor, math.sqrt(factor))
    return scales.within_budget(design.constraints.cut(factor * control))
