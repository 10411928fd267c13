"""The few names that every layer shares."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.integer]
Field = Callable[[Array, Array], Array]
"""A function of x and y, evaluated at many points at once."""


class InputError(ValueError):
    """Something that the user gave cannot be used. The message says where, why and the fix."""
