"""What a measure of mixing is."""

from typing import Protocol

import firedrake as fd

from stokesmix.common import Field
from stokesmix.transport.solver import Trajectory


class Measure(Protocol):
    """A norm of what is left unmixed. The cost holds half its square. All calls are collective."""

    def __call__(self, trajectory: Trajectory) -> float: ...

    def adjoint_source(self, trajectory: Trajectory) -> fd.Function:
        """The L² gradient of half the square in the final scalar, where the adjoint starts."""

    def of_scalar(self, scalar: fd.Function) -> float:
        """What it would be if the trajectory ended in this scalar."""

    def unmixed(self, dye: Field, projected: fd.Function) -> float:
        """Its value for the initial scalar, which is given as typed and as on the mesh."""
