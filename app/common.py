"""The few names that every layer shares."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.integer]
Mask = NDArray[np.bool_]
Field = Callable[[Array, Array], Array]
"""A function of x and y, evaluated at many points at once."""

_PACKAGED = Path(__file__).parent / "shipped"
SHIPPED = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[1]
"""Holds meshes/ and run/. A wheel carries them inside the package, and a checkout at its top."""


class InputError(ValueError):
    """Something that the user gave cannot be used. The message says where, why and the fix."""


class MeshingStopped(Exception):
    """A signal has ended Gmsh, and this process has outlived it."""


class NoCost(Exception):
    """The control has none that can be computed. The message follows the words "this control"."""

    advice: str

    @property
    def explained(self) -> str:
        return f"{self}. {self.advice}"


@contextmanager
def refused(what: str) -> Iterator[None]:
    """For a solve from whose failure a search cannot retreat."""
    try:
        yield
    except NoCost as failure:
        raise InputError(f"{what} {failure.explained}") from None
