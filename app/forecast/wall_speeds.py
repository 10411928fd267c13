"""A rough guess at the speed of the fluid on the wall, where it is fastest.

On the disk a force cosK or sinK soon moves the wall at 1 / (2K + k) of itself. The uniform force
spins the fluid up like a rigid body, whose wall speed obeys u' = 4 (g − k u). Any other force
counts as such a wave, and a wall that does not slip has the speed that it is given.
In a channel the fastest inflow comes on top.
"""

import numpy as np

from stokesmix.case import Case, Round
from stokesmix.case.units import working
from stokesmix.common import Array
from stokesmix.flow.settling import segment_time, stokes_name
from stokesmix.forecast.scales import Scales

_AT_ONCE = 1e9  # as the number of times that a speed settles within a segment


def wall_speeds(case: Case, domain: Scales, round_: Round, coefficients: Array) -> Array:
    """The largest on the wall in working units, averaged over each segment of the first period."""
    viscous_time = segment_time(case) * working.kinematic_viscosity(case)
    is_steady = stokes_name(case, round_, domain.region) == "steady"
    radius = np.sqrt(domain.region.area / np.pi) if case.domain.unit else 1.0
    speeds = np.zeros((case.control.segments, domain.shapes.shape[1]))
    drives = working.gains(case)[:, None] * coefficients
    for order, friction, shape, row in zip(
        domain.wavenumbers, domain.frictions, domain.shapes, drives, strict=True
    ):
        # u' = push · g − decay · u, which settles at g / (2K + k).
        push = 4.0 * (order + 1 / radius) * viscous_time
        relaxation = max(push * (2 * order + friction), 1e-4)
        response = 1.0 if np.isinf(friction) else push / relaxation
        relaxation = _AT_ONCE if is_steady else min(relaxation, _AT_ONCE)
        kept, mean_kept = np.exp(-relaxation), -np.expm1(-relaxation) / relaxation
        speed = 0.0
        for segment, settled in enumerate(response * row):
            speeds[segment] += (settled + (speed - settled) * mean_kept) * shape
            speed = settled + (speed - settled) * kept
    # No part of an initial flow outlasts a rigid rotation.
    rate = min(4 * domain.frictions.min(initial=np.inf) / radius, 14 / radius**2)
    lasting = np.exp(-rate * viscous_time * np.arange(case.control.segments))
    initial = domain.region.largest_slope(case.physics.initial_flow) / working.metres(case) ** 2
    inflow = domain.openings.inflow.max() if domain.openings else 0.0
    return np.abs(speeds).max(axis=1) + initial * lasting + inflow
