"""The controls that a search need not tell apart, since they have the same cost."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stokesmix.common import Array


@dataclass(frozen=True, eq=False)
class Symmetries:
    mirrors: Sequence[Array] = ()
    """Signs, one for each coefficient."""
    phases: int = 1
    """The segments of a period, if it may begin with any of them."""

    def images(self, control: Array) -> Array:
        """One in each row, from the control itself."""
        mirrored = np.array([control, *(signs * control for signs in self.mirrors)])
        by_phase = mirrored.reshape(len(mirrored), -1, self.phases)
        shifted = [np.roll(by_phase, steps, axis=2) for steps in range(self.phases)]
        return np.reshape(shifted, (-1, control.size))

    def any_image(self, control: Array, random: np.random.Generator) -> Array:
        images = self.images(control)
        return images[random.integers(len(images))]


NO_SYMMETRIES = Symmetries()
