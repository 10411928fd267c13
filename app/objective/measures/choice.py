"""The one place that picks a measure."""

from collections.abc import Callable

import firedrake as fd

from stokesmix.case import Case
from stokesmix.case.sections import MeasureName
from stokesmix.case.units.working import norm_length
from stokesmix.common import Mask
from stokesmix.objective.measures.mix_norm import MixNorm
from stokesmix.objective.measures.protocol import Measure
from stokesmix.objective.measures.variance import Deviation


def measures_of(
    case: Case, scalar_space: fd.FunctionSpace, area: float, drawn: Mask | None = None
) -> tuple[Measure, Measure]:
    """The one that the cost squares, and the mix-norm, which every result gives as well."""
    length = norm_length(case, area)
    mix_norm = MixNorm(scalar_space, length, in_units=bool(case.domain.unit), cells=drawn)
    by_name: dict[MeasureName, Callable[[], Measure]] = {
        "mix-norm": lambda: mix_norm,
        "variance": lambda: Deviation(scalar_space),
        "outlet": lambda: mix_norm,  # A `ChannelCost` brings its own, which watches the whole time.
    }
    return by_name[case.objective.measure](), mix_norm
