"""When the flow is stored. Imports no Firedrake."""

import math
from dataclasses import dataclass

import numpy as np

from stokesmix.case import Case, Round
from stokesmix.case.units import working
from stokesmix.case.whole_case import has_gradual_flow, is_steady_state, schedule_span
from stokesmix.common import Array, Indices
from stokesmix.domain.region import Region
from stokesmix.flow.settling import stokes_name
from stokesmix.inputs.limits import FLOW_INTERVAL

_FEWEST_INTERVALS = 100
_FEWEST_IN_A_TRANSIENT = 4  # intervals, in each segment of an unsteady flow
_IN_A_CHANNELS_PERIOD = 24
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Storage:
    """Equal intervals, `stride` to a segment. The final time may cut the last one short."""

    final_time: float
    period: float
    segments: int
    stride: int
    is_coarse: bool = False
    """Whether their length takes no heed of how fast the flow settles."""

    @property
    def interval(self) -> float:
        return self.period / (self.segments * self.stride)

    @property
    def intervals(self) -> int:
        return math.ceil(self._count * (1 - 1e3 * _ROUNDING))

    @property
    def last_share(self) -> float:
        """How much of the last interval comes before the final time."""
        share = self._count - (self.intervals - 1)
        return 1.0 if share > 1 - 1e3 * _ROUNDING * self._count else share

    @property
    def span(self) -> float:
        """Of all intervals, with the last one whole."""
        return self.final_time if self.last_share == 1 else self.intervals * self.interval

    @property
    def times(self) -> Array:
        return np.minimum(np.linspace(0, self.span, self.intervals + 1), self.final_time)

    @property
    def segment_of_interval(self) -> Indices:
        return np.arange(self.intervals) // self.stride % self.segments

    @property
    def _count(self) -> float:
        return self.final_time / self.period * self.segments * self.stride


def storage_of(case: Case, round_: Round, region: Region) -> Storage:
    """A whole number of intervals to a segment puts every switch on a stored time.

    So they may be shorter than the round asks for. The paper has 100, each a hundredth of the
    viscous time. That is needed only where the flow is a plain blend of snapshots: a steady flow
    is exact at any length, and one beside a no-slip wall is fitted to each interval.
    """
    if is_steady_state(case):
        return steady_storage(case, round_)
    segments, period = case.control.segments, schedule_span(case)
    final_time = case.physics.final_time or period
    is_steady = stokes_name(case, round_, region) == "steady"
    is_coarse = is_steady or not has_gradual_flow(case)
    if round_.storage_interval:
        stride = math.ceil(period / round_.storage_interval / segments * (1 - _ROUNDING))
    else:
        dense = 0 if is_coarse else round(final_time / snapshot_interval(case, region))
        wanted = max(_FEWEST_INTERVALS, dense) * (period / final_time)
        wanted = _IN_A_CHANNELS_PERIOD if case.domain.inlets else wanted
        fewest = 1 if is_steady else _FEWEST_IN_A_TRANSIENT
        stride = max(fewest, math.ceil(wanted / segments * (1 - _ROUNDING)))
    return Storage(final_time, period, segments, stride, is_coarse)


def steady_storage(case: Case, round_: Round) -> Storage:
    """A steady state repeats after any time. In this, the inflow passes a node or two."""
    fastest = max(inlet.speed for inlet in (case.domain.inlets or {}).values())
    time = round_.mesh_size * working.metres(case) / fastest / (1 + round_.degree)
    return Storage(time, time, 1, 1, is_coarse=True)


def snapshot_interval(case: Case, region: Region) -> float:
    """A hundredth of the time that viscosity takes over the length that the case is scaled by."""
    if not case.domain.unit:
        return FLOW_INTERVAL
    squared = np.clip(working.norm_length(case, region.area) ** 2, region.area / np.pi, region.area)
    return float(FLOW_INTERVAL * squared / working.kinematic_viscosity(case))
