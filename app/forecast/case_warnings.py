"""Cases that will run, but probably not as their author hopes."""

from collections.abc import Iterator

import numpy as np

from app.case.sections import Control
from app.case.values.initial_state import SCALAR_KEY, Dye, dye_field
from app.case.whole_case import Case
from app.common import Array
from app.domain.region import Region
from app.forecast.scales import Scales
from app.inputs.limits import FLOW_INTERVAL

# Relative to the root mean square. A smaller mean may be the sampling error at a jump.
_NEGLIGIBLE_MEAN = 1e-3


def warnings(case: Case, scales: Scales) -> list[str]:
    return [
        *_scalar_warnings(case.physics.initial_scalar, scales.region),
        *_resolution_warnings(case, scales.wavenumbers),
        *_coefficient_warnings(case.control),
        *_storage_warnings(None if case.physics.diffusivity else case.rounds[-1].storage_interval),
    ]


def _storage_warnings(interval: float | None) -> Iterator[str]:
    if interval and interval > 2 * FLOW_INTERVAL:
        yield (
            f"numerics.storage_interval: the last round stores the flow only every {interval:g}. "
            "The verified cost shares that flow, and cannot show its error. End with "
            f"{FLOW_INTERVAL:g}."
        )


def _coefficient_warnings(control: Control) -> Iterator[str]:
    rows = list((control.coefficients or {}).values())
    if rows and control.segments % len(rows[0]):
        yield (
            f"control.coefficients: their {len(rows[0])} segments do not divide control.segments "
            f"= {control.segments}, so the control changes: each segment gets its mean force."
        )
    if rows and control.bound and (largest := np.abs(rows).max()) > control.bound:
        yield (
            f"control.coefficients reach {largest:g}, past control.bound = {control.bound:g}. A "
            "search starts from them cut to the bound; other commands take them as they are."
        )


def _scalar_warnings(dye: Dye, region: Region) -> list[str]:
    values = dye_field(dye, region)(*region.points)
    mean, scale = values.mean(), np.sqrt(np.mean(values**2))
    floor = abs(mean) * np.sqrt(region.area)
    if np.ptp(values) <= 1e-12 * scale:
        return [
            f"{SCALAR_KEY} is constant, so there is nothing to mix: its mean is {mean:.4g} and "
            f"the mix-norm stays at {floor:.4g} whatever the control. Give one that varies, "
            "such as sin(2*pi*y)."
        ]
    if abs(mean) > _NEGLIGIBLE_MEAN * scale:
        centred = f"({dye}) {'-' if mean > 0 else '+'} {abs(mean):.4g}"
        return [
            f"{SCALAR_KEY} has mean {mean:.4g} in the fluid, not zero. The flow conserves the "
            f"mean, so the mix-norm cannot fall below |mean| * sqrt(area) = {floor:.4g}. "
            f"To measure mixing alone, use {centred}"
        ]
    return []


def _resolution_warnings(case: Case, wavenumbers: Array) -> Iterator[str]:
    size = case.rounds[0].mesh_size
    # Those that are measured on a mesh are good to about three digits.
    is_rough = np.round(wavenumbers * size, 2) > 1
    if is_rough.any():
        rough, largest = ", ".join(np.compress(is_rough, case.control.names)), wavenumbers.max()
        fix = (
            "domain.mesh with a mesh of a size" if case.domain.is_meshed else "numerics.mesh_sizes"
        )
        yield (
            f"control.modes: the mesh of size {size:g} resolves {rough} poorly, with only "
            f"{2 * np.pi / (largest * size):.1f} cells to the shortest wave on the wall. "
            f"Start {fix} below {1 / largest:.3g}."
        )
