"""Cases that will run, but probably not as their author hopes."""

from collections.abc import Iterator

import numpy as np

from app.case.sections import Control
from app.case.values.initial_state import SCALAR_KEY, Dye, dye_field
from app.case.values.picture import Picture, brightness_over
from app.case.whole_case import Case
from app.domain.region import Region
from app.forecast.scales import Scales
from app.inputs.limits import FLOW_INTERVAL

# Relative to the root mean square. A smaller mean may be the sampling error at a jump.
_NEGLIGIBLE_MEAN = 1e-3
_LEAST_IMAGE_CONTRAST = 0.1  # of the way from black to white
_LEAST_FORMULA_SPAN = 0.02


def warnings(case: Case, scales: Scales) -> list[str]:
    return [
        *_scalar_warnings(case.physics.initial_scalar, scales.region),
        *_resolution_warnings(case, scales),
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
    found = list(_contrast_warnings(dye, region))
    if abs(mean) > _NEGLIGIBLE_MEAN * scale:
        centred = f"({dye}) {'-' if mean > 0 else '+'} {abs(mean):.4g}"
        found += [
            f"{SCALAR_KEY} has mean {mean:.4g} in the fluid, not zero. The flow conserves the "
            f"mean, so the mix-norm cannot fall below |mean| * sqrt(area) = {floor:.4g}. "
            f"To measure mixing alone, use {centred}"
        ]
    return found


def _contrast_warnings(dye: Dye, region: Region) -> Iterator[str]:
    looks_mixed = f"{SCALAR_KEY} has almost no contrast, and will look mixed whatever the control"
    if isinstance(dye, Picture):
        # A few hot pixels are no contrast.
        shares = (1 + brightness_over(dye.pixels, region)(*region.points)) / 2
        low, high = np.quantile(shares, [1e-3, 1 - 1e-3])
        if high - low < _LEAST_IMAGE_CONTRAST:
            yield (
                f"{looks_mixed}: in the fluid, {dye} runs from {100 * low:.3g} % to "
                f"{100 * high:.3g} % of white. A mask of 0 and 1 does that, and so do 12 bits in a "
                "16-bit file. Stretch its levels to black and white, as ImageMagick's `convert IN "
                "-contrast-stretch 0.1%x0.1% OUT.png` does."
            )
    elif (span := np.ptp(values := dye(*region.points))) < _LEAST_FORMULA_SPAN:
        yield (
            f"{looks_mixed}: it runs from {values.min():.6g} to {values.max():.6g}, and "
            f"control.weight and search.tolerance suit a range near 1. "
            f"Multiply it by {2 / span:.2g}."
        )


def _resolution_warnings(case: Case, scales: Scales) -> Iterator[str]:
    size = case.rounds[0].mesh_size
    # A script may cut a wall more finely than the size asks for.
    edges = np.where(scales.edge_lengths < 0.7 * size, scales.edge_lengths, size)
    coarseness = scales.wavenumbers * edges
    # Those that are measured on a mesh are good to about three digits.
    is_rough = np.round(coarseness, 2) > 1
    if is_rough.any():
        rough = ", ".join(np.compress(is_rough, case.control.names))
        largest = scales.wavenumbers[is_rough].max()
        fix = (
            "domain.mesh with a mesh of a size" if case.domain.is_meshed else "numerics.mesh_sizes"
        )
        yield (
            f"control.modes: the mesh of size {size:g} resolves {rough} poorly, with only "
            f"{2 * np.pi / coarseness.max():.1f} cells to the shortest wave on the wall. "
            f"Start {fix} below {1 / largest:.3g}."
        )
