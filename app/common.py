"""The few names that every layer shares."""

from collections.abc import Callable, Iterator, Mapping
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

Guess = Mapping[str, Array]
"""What an evaluation has found that makes one nearby cheaper. All ranks of a group have it."""


class InputError(ValueError):
    """Something that the user gave cannot be used. The message says where, why and the fix."""


class NoGradient(InputError):
    """The control has a cost, but no adjoint. To a search that is only a step that has failed."""


class MeshingStopped(Exception):
    """A signal has ended Gmsh, and this process has outlived it."""


class NoCost(Exception):
    """The control has none that can be computed. The message follows the words "this control"."""

    advice: str

    @property
    def explained(self) -> str:
        return f"{self}. {self.advice}"


def without_noise(number: float) -> float:
    """That a change of units leaves in the last digit, so that 7 um reads 7e-06."""
    return float(f"{number:.14g}")


@contextmanager
def refused(what: str, error: type[InputError] = InputError) -> Iterator[None]:
    """For a solve whose failure is not that of a cost."""
    try:
        yield
    except NoCost as failure:
        raise error(f"{what} {failure.explained}") from None
