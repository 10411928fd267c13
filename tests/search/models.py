"""A reduced model whose costs are known."""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import expm

RANDOM = np.random.default_rng(0).normal(size=(2, 12, 12))
FALLING = 1 / np.arange(1.0, 13) ** 3


@dataclass
class Turns:
    """Its modes turn the dye, among scales that count less and less."""

    segments: int = 5
    shares: tuple = (0.3, 0.2, 0.5)
    weight: float = 1e-4
    generators: np.ndarray = field(default_factory=lambda: RANDOM - RANDOM.swapaxes(1, 2))
    weights: np.ndarray = field(default_factory=lambda: FALLING)

    @property
    def initial(self):
        return 3 * np.eye(len(self.weights))[0]

    @property
    def gram(self):
        return np.eye(len(self.generators) * self.segments)

    def propagators(self, values):
        return expm(np.multiply.outer(self.shares, np.tensordot(values, self.generators, 1)))

    def cost(self, control):
        dye, echo = self.initial, []
        for values in control.reshape(-1, self.segments).T:
            parts = list(self.propagators(values))
            for matrix in parts[:1] + echo + parts[2:]:
                dye = matrix @ dye
            echo = parts[1:2]
        return (self.weights @ dye**2 + self.weight * control @ control) / 2
