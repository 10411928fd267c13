"""Carries the scalar forward through a stored flow, and its adjoint back."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import firedrake as fd
import numpy as np

from stokesmix.common import Array, Mask
from stokesmix.layers import PLANAR, Layers
from stokesmix.transport.diffusion import TOLERANCE
from stokesmix.transport.form_backend import FormBackend
from stokesmix.transport.kernel.backend import KernelBackend
from stokesmix.transport.kernel.splitting import KernelSplitting
from stokesmix.transport.open_edges import OpenEdges, Outside
from stokesmix.transport.protocol import Backend, States
from stokesmix.transport.schemes import scheme_for
from stokesmix.transport.splitting import DiffusingBackend, Sources, Watcher
from stokesmix.transport.stepping.schedule import Schedule, StepRule
from stokesmix.transport.stepping.steppers import STAGES_BETWEEN_DIFFUSIONS, STEPPERS, TAPE_BYTES
from stokesmix.transport.velocities import Velocities


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A forward solve."""

    stream_function: Array
    schedule: Schedule
    states: States
    space: fd.FunctionSpace
    backend: Backend
    """That made the states, and alone can read them."""
    layers: Layers
    whole_space: fd.FunctionSpace

    def values(self, stored_time: int = -1) -> Array:
        """The scalar by owned node and layer. Stored times are counted as a list's items are."""
        return self.backend.values(self.states, self.schedule, self.schedule.stored[stored_time])

    def dye(self, stored_time: int = -1) -> fd.Function:
        """With a part for each layer, if there are several."""
        return _function(self.whole_space, self.values(stored_time))

    def scalar(self, stored_time: int = -1) -> fd.Function:
        """Its mean over the depth."""
        return _function(self.space, self.layers.mean(self.values(stored_time)))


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
        layers: Layers = PLANAR,
        series_tolerance: float = TOLERANCE,
    ) -> None:
        """Nothing diffuses in the cells that are `still`, by cell with the halo."""
        self.solves = 0
        """How often a field has been carried through the whole time, forward or back."""
        self.work = 0
        """The unknowns times the stages of those solves."""
        self.stream_space, self.layers = stream_space, layers
        self.space = fd.FunctionSpace(stream_space.mesh(), "DG", degree, variant="equispaced")
        """Of one layer."""
        self.unknowns = layers.count * int(self.space.dim())
        # The same on every rank, as they must all cut the steps alike.
        self._state_bytes = 8 * self.unknowns / self.space.comm.size
        self._stage_bytes = self._state_bytes * np.dtype(precision).itemsize / 8
        self._cuts: WeakKeyDictionary[Schedule, Schedule] = WeakKeyDictionary()
        self.diffusivity, self.still = diffusivity, still
        self.open_edges = edges = OpenEdges(self.space, outside) if outside else None
        self.velocities = velocities = Velocities(stream_space, layers, edges)
        stepper, scheme = STEPPERS[time_stepper], scheme_for(self.space, velocities, edges, still)
        self._whole_space = scheme.whole_space
        rates = scheme.rates(step_rule, stepper.courant[degree])
        self.step_rule = StepRule(
            stream_space,
            degree,
            stepper,
            rates,
            diffuses=bool(diffusivity),
            turns=scheme.turns(diffusivity),
        )
        self._backend: Backend
        split = self.space.mesh().comm, self._state_bytes, diffusivity
        if backend == "kernel":
            self._backend = kernel = KernelBackend(
                self.space, velocities, stepper, precision, edges
            )
            if diffusivity:
                diffusion = kernel.diffusion(self.space, still, series_tolerance)
                self._backend = KernelSplitting(kernel, diffusion, *split)
        else:
            self._backend = forms = FormBackend(scheme.forms(), precision)
            if diffusivity:
                self._backend = DiffusingBackend(
                    forms, scheme.form_diffusion(series_tolerance), *split
                )

    def forward(
        self,
        initial: Array,
        stream_function: Array,
        schedule: Schedule,
        watch: Watcher | None = None,
        *,
        for_adjoint: bool = False,
    ) -> Trajectory:
        """Carries a scalar from its values at the owned nodes. `for_adjoint` changes no bit."""
        schedule = self._cut(schedule)
        self._count(1, schedule)
        fits = schedule.stages * self._stage_bytes <= TAPE_BYTES
        solved = initial, schedule, stream_function, for_adjoint and fits
        states = self._split.forward(*solved, watch) if watch else self._backend.forward(*solved)
        return Trajectory(
            stream_function,
            schedule,
            states,
            self.space,
            self._backend,
            self.layers,
            self._whole_space,
        )

    def carried(self, initial: Array, stream_function: Array, schedule: Schedule) -> Array:
        """The final values of `forward` alone, for a scalar that diffuses."""
        self._count(1, schedule := self._cut(schedule))
        return self._split.carried(initial, schedule, stream_function)

    def backward(
        self, trajectory: Trajectory, final: Array, sources: Sources | None = None
    ) -> Array:
        """This rank's share of ∂J/∂ψ, exactly, given the L² gradient of J in the final scalar.

        Only variations of ψ that are constant along each wall have a meaning.
        """
        self._count(2, trajectory.schedule)  # Also if its stages were kept, as plans count it.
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
        """With a part for each layer, if there are several."""
        return _function(self._whole_space, values)

    @property
    def _split(self) -> DiffusingBackend:
        """Only operator splitting stops on the way, where a watcher or a source can act."""
        assert isinstance(self._backend, DiffusingBackend)
        return self._backend

    def _count(self, solves: int, schedule: Schedule) -> None:
        self.solves += solves
        self.work += solves * self.unknowns * schedule.stages

    def _cut(self, schedule: Schedule) -> Schedule:
        """A channel takes the same steps again and again."""
        if schedule not in self._cuts:
            self._cuts[schedule] = self._for_diffusion(schedule).balanced(self._state_bytes)
        return self._cuts[schedule]

    def _for_diffusion(self, schedule: Schedule) -> Schedule:
        return schedule.shortened(STAGES_BETWEEN_DIFFUSIONS) if self.diffusivity else schedule


def _function(space: fd.FunctionSpace, values: Array) -> fd.Function:
    function = fd.Function(space)
    function.dat.data_wo.flat = values
    return function
