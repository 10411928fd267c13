"""Carries the scalar forward through a stored flow, and its adjoint back."""

from collections.abc import Callable
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import firedrake as fd
import numpy as np

from stokesmix.common import Array, Mask
from stokesmix.transport.diffusion import FormDiffusion
from stokesmix.transport.forms import FormBackend
from stokesmix.transport.kernel.backend import KernelBackend
from stokesmix.transport.open_edges import OpenEdges, Outside
from stokesmix.transport.protocol import Backend, Diffusion, States
from stokesmix.transport.splitting import DiffusingBackend, Sources, Watcher
from stokesmix.transport.stepping.schedule import Schedule, StepRule
from stokesmix.transport.stepping.steppers import STAGES_BETWEEN_DIFFUSIONS, STEPPERS

BACKENDS: dict[str, tuple[Callable[..., Backend], Callable[..., Diffusion]]] = {
    "firedrake": (FormBackend, lambda backend, *where: FormDiffusion(*where)),
    "kernel": (KernelBackend, KernelBackend.diffusion),
}


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A forward solve."""

    stream_function: Array
    schedule: Schedule
    states: States
    space: fd.FunctionSpace
    backend: Backend
    """That made the states, and alone can read them."""

    def values(self, stored_time: int = -1) -> Array:
        """The scalar at the owned nodes. Stored times are counted as a list's items are."""
        return self.backend.values(self.states, self.schedule, self.schedule.stored[stored_time])

    def scalar(self, stored_time: int = -1) -> fd.Function:
        return _function(self.space, self.values(stored_time))


class Transport:
    """Upwind DG of a given degree, for stream functions in `stream_space`."""

    def __init__(
        self,
        stream_space: fd.FunctionSpace,
        degree: int,
        backend: str,
        time_stepper: str,
        precision: str = "double",
        step_rule: str = "outflow",
        diffusivity: float = 0.0,
        outside: Outside | None = None,
        still: Mask | None = None,
    ) -> None:
        """Nothing diffuses in the cells that are `still`, by cell with the halo."""
        self.solves = 0
        """How often a field has been carried through the whole time, forward or back."""
        self.work = 0
        """The unknowns times the stages of those solves."""
        self.stream_space = stream_space
        self.space = fd.FunctionSpace(stream_space.mesh(), "DG", degree, variant="equispaced")
        self._unknowns = int(self.space.dim())
        # The same on every rank, as they must all cut the steps alike.
        self._state_bytes = 8 * self.space.dim() / self.space.comm.size
        self._cuts: WeakKeyDictionary[Schedule, Schedule] = WeakKeyDictionary()
        stepper = STEPPERS[time_stepper]
        self.step_rule = StepRule(
            stream_space, degree, stepper, step_rule, diffuses=bool(diffusivity)
        )
        self.diffusivity, self.still = diffusivity, still
        self.open_edges = edges = OpenEdges(self.space, outside) if outside else None
        advection, diffusion = BACKENDS[backend]
        self._backend = advection(self.space, stream_space, stepper, precision, edges)
        if diffusivity:
            diffuse = diffusion(self._backend, self.space, still)
            self._backend = DiffusingBackend(self._backend, diffuse, self.space, diffusivity)

    def forward(
        self,
        initial: Array,
        stream_function: Array,
        schedule: Schedule,
        watch: Watcher | None = None,
    ) -> Trajectory:
        """Carries a scalar from its values at the owned nodes."""
        schedule = self._cut(schedule)
        self._count(1, schedule)
        solved = initial, schedule, stream_function
        states = self._split.forward(*solved, watch) if watch else self._backend.forward(*solved)
        return Trajectory(stream_function, schedule, states, self.space, self._backend)

    def backward(
        self, trajectory: Trajectory, final: Array, sources: Sources | None = None
    ) -> Array:
        """This rank's share of ∂J/∂ψ, exactly, given the L² gradient of J in the final scalar.

        Only variations of ψ that are constant along each wall have a meaning.
        """
        self._count(2, trajectory.schedule)  # The scalar's stages are computed again.
        solved = final, trajectory.states, trajectory.schedule, trajectory.stream_function
        return (
            self._split.backward(*solved, sources) if sources else self._backend.backward(*solved)
        )[1]

    def transposed(
        self, trajectory: Trajectory, final: Array, sources: Sources | None = None
    ) -> Array:
        """The adjoint at the start alone, which takes no more than a forward solve."""
        self._count(1, trajectory.schedule)
        solved = final, trajectory.schedule, trajectory.stream_function
        if sources:
            return self._split.transposed(*solved, sources)
        return self._backend.transposed(*solved)

    def tangent(
        self, initial: Array, stream_function: Array, schedule: Schedule, variation: Array
    ) -> fd.Function:
        """The exact derivative of the final scalar along a variation of ψ, with no zones."""
        if any(piece.zones for piece in schedule.pieces):
            raise ValueError("the tangent takes no local time steps")
        steps = self._for_diffusion(schedule)
        self._count(2, steps)  # The scalar is carried beside it.
        start = initial, np.zeros_like(initial)
        return self.function(self._backend.tangent(*start, steps, stream_function, variation)[1])

    def function(self, values: Array) -> fd.Function:
        return _function(self.space, values)

    @property
    def _split(self) -> DiffusingBackend:
        """Only operator splitting stops on the way, where a watcher or a source can act."""
        assert isinstance(self._backend, DiffusingBackend)
        return self._backend

    def _count(self, solves: int, schedule: Schedule) -> None:
        self.solves += solves
        self.work += solves * self._unknowns * schedule.stages

    def _cut(self, schedule: Schedule) -> Schedule:
        """A channel takes the same steps again and again."""
        if schedule not in self._cuts:
            self._cuts[schedule] = self._for_diffusion(schedule).balanced(self._state_bytes)
        return self._cuts[schedule]

    def _for_diffusion(self, schedule: Schedule) -> Schedule:
        return schedule.shortened(STAGES_BETWEEN_DIFFUSIONS) if self.diffusivity else schedule


def _function(space: fd.FunctionSpace, values: Array) -> fd.Function:
    function = fd.Function(space)
    function.dat.data_wo[:] = values
    return function
