"""Whether all small disturbances of a steady flow die away. Imports no Firedrake.

An implicit step of length 1/σ multiplies a mode that goes as exp(λt) by z = σ / (σ − λ). Arnoldi's
method makes the steps of a random disturbance q orthonormal, and its latest vector is φ(step) q for
a polynomial φ whose roots are the Ritz values. That vector has the length 1, so no mode can have
had more than the share 1 / |φ(z)| of q. If the roots are all stable, |φ| is least on the edge
λ = iω of the unstable half plane. So a φ that is large all along that edge rules out every mode
that grows, however slowly it does and however much a stable disturbance grows at first.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from stokesmix.common import Array
from stokesmix.stopping import heed

MOST_VECTORS = 300
_BETWEEN_LOOKS = 10
_UNLIKELY_SHARE = 1e-6  # Chance gives a mode about 0.01.
_CONVERGED = 1e-6  # the residual of a Ritz pair
_FREQUENCIES = 200


def is_stable(step: Callable[[Array], Array], mass: csr_array, highest_frequency: float) -> bool:
    """Whether it is shown that no mode grows whose frequency, in units of σ, is up to that.

    `step` takes a momentum, which is `mass` times a velocity, to the velocity after the step.
    """
    size = mass.shape[0]
    vectors, hessenberg = np.empty((MOST_VECTORS + 1, size)), np.zeros((MOST_VECTORS + 1,) * 2)
    noise = step(np.sqrt(mass.diagonal()) * np.random.default_rng(0).normal(size=size))
    vectors[0] = noise / np.sqrt(noise @ (mass @ noise))
    for count in range(1, MOST_VECTORS + 1):
        heed()
        vector, earlier = step(mass @ vectors[count - 1]), vectors[:count]
        for _ in range(2):
            parts = earlier @ (mass @ vector)
            vector = vector - parts @ earlier
            hessenberg[:count, count - 1] += parts
        hessenberg[count, count - 1] = length = np.sqrt(vector @ (mass @ vector))
        vectors[count] = vector / length
        if count % _BETWEEN_LOOKS == 0:
            verdict = _verdict(hessenberg[: count + 1, :count], highest_frequency)
            if verdict is not None:
                return verdict
    return False


def _verdict(hessenberg: Array, highest_frequency: float) -> bool | None:
    """Whether the flow is stable, or None if that takes more vectors."""
    roots, modes = np.linalg.eig(hessenberg[:-1])
    rates, lengths = 1 - 1 / roots, np.diag(hessenberg, -1)
    if (grows := rates.real >= 0).any():
        residuals = lengths[-1] * np.abs(modes[-1, grows] / roots[grows])
        return False if residuals.min() < _CONVERGED else None
    # |φ| dips beside each root.
    frequencies = np.r_[np.linspace(0, highest_frequency, _FREQUENCIES), np.abs(rates.imag)]
    edge = 1 / (1 - 1j * frequencies.clip(max=highest_frequency))
    # The noise took one step before it became q, which gave each mode the further factor z.
    gains = np.log(np.abs(edge[:, None] - roots) / lengths).sum(axis=1) + np.log(np.abs(edge))
    return True if gains.min() > -np.log(_UNLIKELY_SHARE) else None
