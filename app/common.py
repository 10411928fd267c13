"""The two names that every layer shares."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class InputError(ValueError):
    """Something that the user gave cannot be used. The message says where, why and the fix."""
