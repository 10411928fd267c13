"""The one place that picks a measure."""

import firedrake as fd

from app.case import Case
from app.objective.measures.mix_norm import MixNorm
from app.objective.measures.protocol import Measure


def measure_of(case: Case, scalar_space: fd.FunctionSpace) -> Measure:
    return MixNorm(scalar_space)
