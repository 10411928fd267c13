"""A norm with what the mesh has taken from it added back.

With no diffusion the dye keeps its variance. What an upwind scheme loses of it went into filaments
finer than the mesh. Those all have about one width, and so add to the mix-norm's square in
proportion to their variance.
"""

import math

import firedrake as fd

from stokesmix.common import Field
from stokesmix.objective.measures.protocol import Norm
from stokesmix.objective.measures.variance import Deviation


class WithLostVariance:
    """norm² + factor · (the variance that the mesh has lost), as a `Norm`."""

    def __init__(self, norm: Norm, factor: float, dye: Field, projected: fd.Function) -> None:
        self._norm, self._factor = norm, factor
        self._deviation = Deviation(projected.function_space())
        self._initial = self._deviation.unmixed(dye, projected) ** 2

    def parts(self, scalar: fd.Function) -> tuple[float, float]:
        """The square of the plain norm, and the lost variance."""
        own, left = (each.of_scalar(scalar) ** 2 for each in (self._norm, self._deviation))
        return own, self._initial - left

    def of_scalar(self, scalar: fd.Function) -> float:
        own, lost = self.parts(scalar)
        return math.sqrt(max(0.0, own + self._factor * lost))

    def gradient(self, scalar: fd.Function) -> fd.Function:
        gradient = self._norm.gradient(scalar)
        gradient.dat.data[:] -= self._factor * self._deviation.gradient(scalar).dat.data_ro
        return gradient

    def unmixed(self, dye: Field, projected: fd.Function) -> float:
        return self._norm.unmixed(dye, projected)
