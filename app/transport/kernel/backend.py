"""Owns the kernel's memory, and calls it."""

import math
from ctypes import CDLL
from functools import cache, cached_property, partial

import firedrake as fd
import numpy as np

from app.common import Array
from app.stack.internals import local_node_count
from app.transport.kernel import library
from app.transport.kernel.layout import arrange
from app.transport.open_edges import OpenEdges
from app.transport.protocol import States
from app.transport.schedule import Schedule
from app.transport.steppers import Stage, Stepper

_ALIGNMENT = 64  # bytes: a cache line, and the widest vector


class KernelBackend:
    """It keeps the scalar before every piece and at the end."""

    def __init__(
        self,
        space: fd.FunctionSpace,
        stream_space: fd.FunctionSpace,
        stepper: Stepper,
        precision: str,
        open_edges: OpenEdges | None = None,
    ) -> None:
        degrees = space.ufl_element().degree(), stream_space.ufl_element().degree()
        self._source = partial(library.source, *degrees, stepper.frozen, precision)
        self._comm = space.mesh().comm
        self._library = library.load(self._source(), self._comm)
        self._layout = layout = arrange(space, stream_space, self._library.lanes(), open_edges)
        self._real = np.dtype(precision)
        self._stream_size = local_node_count(stream_space)

        flow_shape = (layout.blocks, self._library.flow_bytes() // self._real.itemsize)
        self._arrays = {
            "neighbours": layout.neighbours,
            "stream_nodes": layout.stream_nodes,
            "inverse_jacobians": self._aligned_copy(layout.inverse_jacobians),
            "mass_of_block": layout.mass_of_block,
            "inverse_masses": self._aligned_copy(layout.inverse_masses),
            "flow": self._aligned(flow_shape),
            "by_flow": self._aligned(flow_shape),
            "psi": self._aligned((self._stream_size,)),
            "pace": np.empty((layout.blocks, 2), dtype=np.uint8),
            "outside": self._aligned_copy(layout.outside),
            "open_edges": layout.open_edges,
            "work": self._aligned((2, *layout.state_shape)),
        }
        self._mesh = library.Mesh(
            blocks=layout.blocks,
            inner_blocks=layout.inner_blocks,
            blocks_with_halo=layout.state_shape[0],
            last_lanes=layout.last_lanes,
            band_size=layout.band_size,
            stream_size=self._stream_size,
            outside_blocks=len(layout.outside),
            open_count=len(layout.open_edges),
            halo=layout.halo.handle if layout.halo else None,
            **{name: array.ctypes.data for name, array in self._arrays.items()},
        )
        self._tape = self._aligned((0, *layout.state_shape))

    def forward(self, initial: Array, schedule: Schedule, stream_function: Array) -> Array:
        states = self._aligned((len(schedule.pieces) + 1, *self._layout.state_shape))
        self._load(initial, states[0])
        self._library.forward(*self._arguments(schedule, stream_function), states)
        return states

    def values(self, states: States, schedule: Schedule, intervals: int) -> Array:
        return self._unload(states[schedule.pieces_before(intervals)])

    def backward(
        self, final: Array, states: States, schedule: Schedule, stream_function: Array
    ) -> tuple[Array, Array]:
        longest = max(piece.steps * len(piece.stages) for piece in schedule.pieces)
        if len(self._tape) < longest:
            self._tape = self._aligned((longest, *self._layout.state_shape))
        rho = self._aligned(self._layout.state_shape)
        self._load(final, rho)
        sensitivity = np.zeros(stream_function.shape)
        arguments = self._arguments(schedule, stream_function)
        self._library.backward(*arguments, states, self._tape, rho, sensitivity)
        return self._unload(rho), sensitivity

    def tangent(
        self, theta: Array, z: Array, schedule: Schedule, stream_function: Array, variation: Array
    ) -> tuple[Array, Array]:
        if variation.shape != stream_function.shape:
            raise ValueError(f"a variation of shape {variation.shape} does not fit this flow")
        states = self._aligned((2, 3, *self._layout.state_shape))
        states[...] = 0
        self._load(theta, states[0, 0])
        self._load(z, states[1, 0])
        arguments = self._arguments(schedule, stream_function)
        self._tangent_library.tangent(*arguments, variation, *states)
        return self._unload(states[0, 0]), self._unload(states[1, 0])

    @cached_property
    def _tangent_library(self) -> CDLL:
        """Compiled apart, since few jobs need it."""
        return library.load(self._source("tangent.c"), self._comm)

    def _load(self, values: Array, state: Array) -> None:
        state[: self._layout.blocks] = values[self._layout.node_of_entry]

    def _unload(self, state: Array) -> Array:
        return state.ravel()[self._layout.entry_of_node]

    def _arguments(
        self, schedule: Schedule, stream_function: Array
    ) -> tuple[library.Mesh, int, np.ndarray, np.ndarray, Array]:
        """What all entry points start with. C trusts the shape of ψ, so check it here."""
        pieces, ends, (count, nodes) = schedule.pieces, schedule.ends, stream_function.shape
        if nodes != self._stream_size or max(map(max, ends)) >= count:
            raise ValueError(f"a stream function of shape {count, nodes} does not fit these steps")
        # Pieces share a few schemes, and hashing one takes longer than its stages on a small mesh.
        schemes = {id(piece.stages): piece.stages for piece in pieces}
        tables = {key: (len(stages), _stage_table(stages)[1]) for key, stages in schemes.items()}
        rows = [(*ends[each.interval], *each[1:-1], *tables[id(each.stages)]) for each in pieces]
        levels = schedule.levels.take(self._layout.cells, axis=1)
        return self._mesh, len(rows), np.array(rows, dtype=library.PIECE), levels, stream_function

    def _aligned(self, shape: tuple[int, ...]) -> Array:
        size = math.prod(shape) * self._real.itemsize
        memory = np.empty(size + _ALIGNMENT, dtype=np.uint8)
        return np.ndarray(shape, self._real, memory, offset=-memory.ctypes.data % _ALIGNMENT)

    def _aligned_copy(self, array: Array) -> Array:
        copy = self._aligned(array.shape)
        copy[...] = array
        return copy


@cache
def _stage_table(stages: tuple[Stage, ...]) -> tuple[Array, int]:
    """The stages for C, and their address. The cache keeps them alive."""
    table = np.zeros((len(stages), 3 + library.MOST_LEVELS))
    for row, stage in zip(table, stages, strict=True):
        row[: 3 + len(stage.slopes)] = stage.base, stage.current, stage.time, *stage.slopes
    return table, table.ctypes.data
