"""Owns the kernel's memory, and calls it once for each piece."""

import math
from functools import cache

import firedrake as fd
import numpy as np

from app.common import Array
from app.transport.kernel import library
from app.transport.kernel.layout import arrange
from app.transport.steppers import Piece, Stage, Stepper

_ALIGNMENT = 64  # bytes: a cache line, and the widest vector


class KernelBackend:
    def __init__(
        self, space: fd.FunctionSpace, stream_space: fd.FunctionSpace, stepper: Stepper
    ) -> None:
        degrees = space.ufl_element().degree(), stream_space.ufl_element().degree()
        self._library = library.load(library.source(*degrees, stepper.frozen), space.mesh().comm)
        self._layout = layout = arrange(space, stream_space, self._library.lanes())
        self._stream_nodes = stream_space.dof_dset.total_size

        flow_shape = (layout.blocks, self._library.flow_bytes() // 8)
        self._arrays = {
            "neighbours": layout.neighbours,
            "stream_nodes": layout.stream_nodes,
            "inverse_jacobians": _aligned_copy(layout.inverse_jacobians),
            "curved": layout.curved,
            "inverse_masses": _aligned_copy(layout.inverse_masses),
            "flow": _aligned(flow_shape),
            "by_flow": _aligned(flow_shape),
        }
        self._mesh = library.Mesh(
            blocks=layout.blocks,
            inner_blocks=layout.inner_blocks,
            blocks_with_halo=layout.state_shape[0],
            last_lanes=layout.last_lanes,
            halo=layout.halo.handle if layout.halo else None,
            **{name: array.ctypes.data for name, array in self._arrays.items()},
        )
        self._work = _aligned((3, *layout.state_shape))
        self._tape = _aligned((0, *layout.state_shape))

    def load(self, values: Array) -> Array:
        state = _aligned(self._layout.state_shape)
        state[: self._layout.blocks] = values[self._layout.node_of_entry]
        return state

    def unload(self, state: Array) -> Array:
        return state.ravel()[self._layout.entry_of_node]

    def advance(self, state: Array, piece: Piece, stream_function: Array) -> Array:
        end = _aligned(state.shape)
        self._library.advance(
            self._mesh, self._describe(piece, stream_function), *_addresses(state, end, self._work)
        )
        return end

    def retreat(
        self, rho: Array, start: Array, piece: Piece, stream_function: Array, sensitivity: Array
    ) -> Array:
        stages = piece.steps * len(piece.stages)
        if len(self._tape) < stages:
            self._tape = _aligned((stages, *start.shape))
        self._tape[0] = start
        earlier = _aligned(rho.shape)
        self._library.retreat(
            self._mesh,
            self._describe(piece, stream_function),
            *_addresses(rho, earlier, self._work, self._tape),
            *self._ends(sensitivity, piece),
        )
        return earlier

    def _describe(self, piece: Piece, stream_function: Array) -> library.Piece:
        return library.Piece(
            *self._ends(stream_function, piece),
            piece.blend_start,
            piece.blend_end,
            piece.dt,
            piece.steps,
            len(piece.stages),
            _stage_table(piece.stages).ctypes.data,
        )

    def _ends(self, by_time: Array, piece: Piece) -> list[int]:
        """The addresses of the rows at the two ends of the piece's interval."""
        rows = by_time[piece.interval], by_time[piece.interval + 1]
        if rows[0].shape != (self._stream_nodes,) or rows[0].strides != (8,):
            raise ValueError(f"expected contiguous rows of {self._stream_nodes} doubles")
        return _addresses(*rows)


@cache
def _stage_table(stages: tuple[Stage, ...]) -> Array:
    return np.array(stages, dtype=np.float64)


def _addresses(*arrays: Array) -> list[int]:
    return [array.ctypes.data for array in arrays]


def _aligned(shape: tuple[int, ...]) -> Array:
    size = math.prod(shape)
    memory = np.empty(size + _ALIGNMENT // 8)
    skip = -memory.ctypes.data % _ALIGNMENT // 8
    return memory[skip : skip + size].reshape(shape)


def _aligned_copy(array: Array) -> Array:
    copy = _aligned(array.shape)
    copy[...] = array
    return copy
