"""Calls the kernel."""

import math
from collections.abc import Callable
from ctypes import CDLL
from functools import cache, cached_property, partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import firedrake as fd
import numpy as np
from mpi4py import MPI

from stokesmix.common import Array, Indices, Mask
from stokesmix.transport.diffusion import TOLERANCE
from stokesmix.transport.kernel import library
from stokesmix.transport.kernel.laplacian import KernelDiffusion
from stokesmix.transport.kernel.layout import arrange
from stokesmix.transport.kernel.memory import Memory
from stokesmix.transport.open_edges import OpenEdges
from stokesmix.transport.protocol import States
from stokesmix.transport.stepping.schedule import Schedule
from stokesmix.transport.stepping.steppers import FAR, Levels, Piece, Stage, Stepper
from stokesmix.transport.velocities import Velocities


class _Tables(NamedTuple):
    """A schedule for C."""

    pieces: np.ndarray
    levels: Levels
    firsts: Indices
    """By piece: its place in `pieces`, where those of its zones follow it."""
    last_row: int
    """Of the stream function."""
    tape_lengths: Callable[[], list[int]]
    """By piece, in states."""


class _Taped(np.ndarray):
    """States, with all the stages between them."""

    tape: tuple[bool, Array, np.ndarray]


_UNUSED = np.empty(0)
_NO_TAPE = False, _UNUSED, _UNUSED


class KernelBackend:
    """It keeps the scalar before every piece and at the end."""

    def __init__(
        self,
        space: fd.FunctionSpace,
        velocities: Velocities,
        stepper: Stepper,
        precision: str,
        open_edges: OpenEdges | None = None,
    ) -> None:
        degrees = space.ufl_element().degree(), velocities.stream_space.ufl_element().degree()
        self._source = partial(
            library.source, *degrees, stepper.frozen, precision, layers=velocities.layers
        )
        self._comm, self._layers = space.mesh().comm, velocities.layers
        self._library = library.load(self._source(), self._comm)
        layout = arrange(space, velocities, self._library.lanes(), open_edges)
        self._stream_size = velocities.row_size
        self._memory = Memory(layout, precision, self._library.flow_bytes(), self._stream_size)
        self._tape = self._memory.states(0)
        self._tables: WeakKeyDictionary[Schedule, _Tables] = WeakKeyDictionary()

    def diffusion(
        self, space: fd.FunctionSpace, still: Mask | None = None, tolerance: float = TOLERANCE
    ) -> KernelDiffusion:
        code = self._source("diffusion")
        return KernelDiffusion(space, self._memory, code, still, tolerance, self._layers)

    def forward(
        self, initial: Array, schedule: Schedule, stream_function: Array, keeps_stages: bool = False
    ) -> Array:
        arguments, count = self._arguments(schedule, stream_function), len(schedule.pieces) + 1
        states, tape = self._memory.trajectory(count), _NO_TAPE
        if keeps_stages:
            stages = self._memory.tape(sum(self._tables[schedule].tape_lengths()))
            states = taped = states.view(_Taped)
            tape = taped.tape = True, stages, np.zeros(count, dtype=np.int64)
        self._memory.load(initial, states[0])
        self._library.forward(*arguments, states, *tape)
        return states

    def values(self, states: States, schedule: Schedule, intervals: int) -> Array:
        return self._memory.unload(np.asarray(states[schedule.pieces_before(intervals)]))

    def backward(
        self, final: Array, states: States, schedule: Schedule, stream_function: Array
    ) -> tuple[Array, Array]:
        arguments = self._arguments(schedule, stream_function)
        tape = states.tape if isinstance(states, _Taped) else self._room_for_a_piece(schedule)
        (rho,) = self._memory.states(1)
        self._memory.load(final, rho)
        sensitivity = np.zeros(stream_function.shape)
        self._library.backward(*arguments, states, *tape, rho, sensitivity)
        return self._memory.unload(rho), sensitivity

    def transposed(self, final: Array, schedule: Schedule, stream_function: Array) -> Array:
        (rho,) = self._memory.states(1)
        self._memory.load(final, rho)
        arguments = self._arguments(schedule, stream_function)
        self._transposed_library.backward(*arguments, _UNUSED, *_NO_TAPE, rho, _UNUSED)
        return self._memory.unload(rho)

    def in_place(
        self, state: Array, schedule: Schedule, stream_function: Array, is_adjoint: bool
    ) -> Callable[[int], None]:
        """Takes a state through the piece of that number. No other solve may come between two."""
        mesh, _, pieces, levels, _ = self._arguments(schedule, stream_function)
        entry = (self._transposed_library if is_adjoint else self._library).carry
        arrays = levels, np.ascontiguousarray(stream_function, dtype=float), state
        addresses = [each.ctypes.data for each in arrays]
        places = (pieces.ctypes.data + pieces.itemsize * self._tables[schedule].firsts).tolist()
        before = None

        def carry(number: int, _alive: object = (arrays, schedule)) -> None:
            nonlocal before
            entry(mesh, places[number], before, *addresses)
            before = places[number]

        return carry

    def tangent(
        self, theta: Array, z: Array, schedule: Schedule, stream_function: Array, variation: Array
    ) -> tuple[Array, Array]:
        if variation.shape != stream_function.shape:
            raise ValueError(f"a variation of shape {variation.shape} does not fit this flow")
        states = self._memory.copy(np.zeros((2, 3, *self._memory.layout.state_shape)))
        self._memory.load(theta, states[0, 0])
        self._memory.load(z, states[1, 0])
        arguments = self._arguments(schedule, stream_function)
        self._tangent_library.tangent(*arguments, variation, *states)
        return self._memory.unload(states[0, 0]), self._memory.unload(states[1, 0])

    @cached_property
    def _tangent_library(self) -> CDLL:
        return library.load(self._source("tangent"), self._comm)

    @cached_property
    def _transposed_library(self) -> CDLL:
        return library.load(self._source("transposed"), self._comm)

    def _room_for_a_piece(self, schedule: Schedule) -> tuple[bool, Array, Array]:
        if len(self._tape) < (longest := max(self._tables[schedule].tape_lengths())):
            self._tape = self._memory.states(longest)
        return False, self._tape, _UNUSED

    def _arguments(
        self, schedule: Schedule, stream_function: Array
    ) -> tuple[library.Mesh, int, np.ndarray, np.ndarray, Array]:
        """What all entry points start with. C trusts the shape of ψ, so check it here."""
        if (tables := self._tables.get(schedule)) is None:
            tables = self._tables[schedule] = self._tabulated(schedule)
        count, nodes = stream_function.shape
        if nodes != self._stream_size or tables.last_row >= count:
            raise ValueError(f"a stream function of shape {count, nodes} does not fit these steps")
        return self._memory.mesh, len(schedule.pieces), *tables[:2], stream_function

    def _tabulated(self, schedule: Schedule) -> _Tables:
        pieces, ends = [own for each in schedule.pieces for own in each.with_zones()], schedule.ends
        # Pieces share a few schemes, and hashing one takes longer than its stages on a small mesh.
        schemes = {id(piece.stages): piece.stages for piece in pieces}
        tables = {key: (len(stages), _stage_table(stages)[1]) for key, stages in schemes.items()}
        rows = [
            (*ends[each.interval], *each[1:6], *tables[id(each.stages)], len(each.zones), True)
            for each in pieces
        ]
        levels = schedule.levels.take(self._memory.layout.cells, axis=1)
        table = np.array(rows, dtype=library.PIECE)
        if self._comm.size > 1 and table["zones"].any():
            is_shared = (schedule.levels[:, self._memory.layout.beside_halo] != FAR).any(axis=1)
            self._comm.Allreduce(MPI.IN_PLACE, is_shared, MPI.LOR)
            table["is_shared"] = is_shared[table["row"]]
        lengths = partial(_tape_lengths, schedule.pieces, levels)
        firsts = np.cumsum([0, *(1 + len(each.zones) for each in schedule.pieces[:-1])])
        return _Tables(table, levels, firsts, max(map(max, ends)), lengths)


def _tape_lengths(pieces: tuple[Piece, ...], levels: Levels) -> list[int]:
    return [
        _tape_length(each, levels) if each.zones else each.steps * len(each.stages)
        for each in pieces
    ]


def _tape_length(piece: Piece, levels: Levels) -> int:
    """In states. A zone's stages take only its own blocks."""
    length, steps = 0.0, 1
    for depth, own in enumerate(piece.with_zones()):
        steps *= own.steps
        share = (levels[own.row] != FAR).any(axis=1).mean() if depth else 1
        length += steps * len(own.stages) * share
    return math.ceil(length)


@cache
def _stage_table(stages: tuple[Stage, ...]) -> tuple[Array, int]:
    """The stages for C, and their address. The cache keeps them alive."""
    table = np.zeros((len(stages), 3 + library.MOST_LEVELS))
    for row, stage in zip(table, stages, strict=True):
        row[: 3 + len(stage.slopes)] = stage.base, stage.current, stage.time, *stage.slopes
    return table, table.ctypes.data
