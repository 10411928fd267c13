"""Cases that will run, but probably not as their author hopes."""

from collections.abc import Iterator

import numpy as np

from app.case.sections import Control
from app.case.values.initial_state import SCALAR_KEY, Dye, dye_field
from app.case.values.modes import mode_order
from app.case.whole_case import Case
from app.domain.region import Region, disk_region
from app.inputs.limits import FLOW_INTERVAL

# Relative to the root mean square. A smaller mean may be the sampling error at a jump.
_NEGLIGIBLE_MEAN = 1e-3


def warnings(case: Case, region: Region | None = None) -> list[str]:
    """`region` is the case's domain, unless that is the disk."""
    waves_on_disk = () if case.domain.files else case.control.waves
    return [
        *_scalar_warnings(case.physics.initial_scalar, region or disk_region()),
        *_resolution_warnings(waves_on_disk, max(case.numerics.mesh_sizes)),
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


def _resolution_warnings(modes: tuple[str, ...], mesh_size: float) -> list[str]:
    rough = [name for name in modes if name != "1" and mesh_size > 1 / mode_order(name)]
    if not rough:
        return []
    order = max(map(mode_order, rough))
    return [
        f"control.modes: the mesh of size {mesh_size} resolves {', '.join(rough)} poorly, with "
        f"only {2 * np.pi / (order * mesh_size):.1f} cells to the shortest wave on the wall. "
        f"Start numerics.mesh_sizes below {1 / order:.3g}."
    ]
