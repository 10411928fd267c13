"""The heights at which a chip's dye is held.

Flow and dye are symmetric about the middle plane, so one half of the depth stands for both. Its
height ζ runs from 0 at that plane to 1 at a plate. Across it the dye is an even polynomial, held at
the Gauss points. A scalar is indexed by node and then by layer, as one flat array.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from stokesmix.common import Array


def even_legendre(count: int) -> Array:
    """A column of Legendre coefficients for each of the first even polynomials of mean square 1."""
    return np.eye(2 * count - 1)[:, ::2] * np.sqrt(4 * np.arange(count) + 1)


def tabulated(series: ArrayLike, heights: Array) -> Array:
    """The values by height and column."""
    return np.transpose(legendre.legval(heights, np.asarray(series, dtype=float)))


@dataclass(frozen=True)
class Layers:
    depth: float
    """Between the plates."""
    count: int

    @cached_property
    def heights(self) -> Array:
        return legendre.leggauss(2 * self.count)[0][self.count :]

    @cached_property
    def weights(self) -> Array:
        """Each one's share of the depth."""
        weights = legendre.leggauss(2 * self.count)[1][self.count :]
        return weights / weights.sum()

    @property
    def fields(self) -> int:
        """That a row of the flow has at each node: ψ, and then each layer's two deviations."""
        return 1 if self.count == 1 else 1 + 2 * self.count

    @cached_property
    def parabola(self) -> Array:
        """Poiseuille's profile between plates, with the mean 1."""
        profile = 1 - self.heights**2
        return profile / (self.weights @ profile)

    @cached_property
    def slopes(self) -> Array:
        """From the values to their derivatives in ζ."""
        return tabulated(legendre.legder(self._series), self.heights)

    @cached_property
    def integrals(self) -> Array:
        """From the values to their integrals from the middle plane."""
        return tabulated(legendre.legint(self._series), self.heights)

    @cached_property
    def modes(self) -> tuple[Array, Array]:
        """The eigenvalues of −∂²/∂z² with no flux at the plates, and its orthonormal columns."""
        roots = np.sqrt(self.weights)
        gradients = roots[:, None] * self.slopes / roots * 2 / self.depth
        rates, vectors = np.linalg.eigh(gradients.T @ gradients)
        rates[0], vectors[:, 0] = 0, roots
        return rates, vectors / roots[:, None]

    def diffusion(self, spread: float) -> Array:
        """exp(τ ∂²/∂z²), for a row of values that multiplies it from the left."""
        rates, modes = self.modes
        return self.weights[:, None] * modes * np.exp(-spread * rates) @ modes.T

    def interpolation(self, heights: Array) -> Array:
        """From the values to those at other heights, which may lie below the middle plane."""
        return tabulated(self._series, heights)

    def projection(self, series: Array) -> Array:
        """The L² fits of even Legendre series, by layer and column."""
        return tabulated(series[: 2 * self.count - 1], self.heights)

    def mean(self, scalar: Array) -> Array:
        """Over the depth, by node."""
        return scalar.reshape(-1, self.count) @ self.weights

    def spread(self, planar: Array) -> Array:
        """The scalar that has these values at every height."""
        return planar.repeat(self.count)

    @cached_property
    def _series(self) -> Array:
        """Of the polynomials that are 1 on one layer and 0 on the others."""
        basis = even_legendre(self.count)
        return basis @ tabulated(basis, self.heights).T * self.weights


PLANAR = Layers(math.inf, 1)
