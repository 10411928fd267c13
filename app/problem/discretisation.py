"""How finely a problem is solved. A search moves through several such levels."""

from dataclasses import dataclass, replace
from typing import Literal, Self

from stokesmix.domain.files.mesh_file import MeshFile
from stokesmix.domain.grading import Grading

Flow = Literal["stokes", "steady", "navier-stokes"]
Precision = Literal["double", "single"]
Backend = Literal["kernel", "firedrake"]
TimeStepper = Literal["magnus", "rk3", "rk2"]
StepRule = Literal["outflow", "speed"]
StokesSolver = Literal["direct", "projection"]
Gradient = Literal["adjoint", "vf", "fd", "hybrid"]


@dataclass(frozen=True)
class Discretisation:
    """The fields are the case keys of the same names, for one round."""

    mesh_size: float
    degree: int
    mesh_file: MeshFile | None = None
    """None for the built-in disk."""
    flow: Flow | None = None
    """None stands for the Stokes flow that suits the problem, until inertia proves to matter."""
    precision: Precision = "double"
    storage_interval: float | None = None
    state_tolerance: float = 1e-8
    backend: Backend = "kernel"
    time_stepper: TimeStepper = "magnus"
    step_rule: StepRule = "outflow"
    stokes_solver: StokesSolver = "direct"
    projection_tolerance: float = 1e-10
    gradient: Gradient = "adjoint"
    increment: float = 1e-5
    verification_points: int = 0
    depth_points: int | None = None
    """Gauss points across half the depth. None leaves them to the solver."""
    grading: Grading | None = None
    """Of a channel's ducts, from `numerics.stretch`."""

    @property
    def has_inertia(self) -> bool:
        return self.flow == "navier-stokes"

    def with_inertia(self) -> Self:
        return replace(self, flow="navier-stokes")
