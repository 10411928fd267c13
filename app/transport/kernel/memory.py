"""Owns the kernel's memory."""

import math
import weakref
from collections import deque

import numpy as np

from stokesmix.common import Array
from stokesmix.transport.kernel import library
from stokesmix.transport.kernel.layout import Layout
from stokesmix.transport.stepping.steppers import MOST_ZONES

_ALIGNMENT = 64  # bytes: a cache line, and the widest vector
_WORTH_REUSING = 16e6  # bytes. The allocator itself reuses less, and returns more to the system.


class Memory:
    def __init__(self, layout: Layout, precision: str, flow_bytes: int, stream_size: int) -> None:
        self.layout, self._real = layout, np.dtype(precision)
        self._spare: deque[np.ndarray] = deque(maxlen=1)
        self._spare_tape: deque[np.ndarray] = deque(maxlen=1)
        flow_shape = (layout.blocks, flow_bytes // self._real.itemsize)
        self.arrays = {
            "neighbours": layout.neighbours,
            "stream_nodes": layout.stream_nodes,
            "interpolations": self.copy(layout.interpolations),
            "inverse_jacobians": self.copy(layout.inverse_jacobians),
            "mass_of_block": layout.mass_of_block,
            "inverse_masses": self.copy(layout.inverse_masses),
            "flow": self._aligned(flow_shape),
            "by_flow": self._aligned(flow_shape),
            "psi": self._aligned((stream_size,)),
            "pace": np.empty((MOST_ZONES, layout.blocks, 2), dtype=np.uint8),
            "lists": np.empty((MOST_ZONES, 2, layout.blocks), dtype=np.int32),
            "outside": self.copy(layout.outside),
            "open_edges": layout.open_edges,
            "work": self.states(5 * MOST_ZONES),
        }
        self.mesh = library.Mesh(
            blocks=layout.blocks,
            inner_blocks=layout.inner_blocks,
            blocks_with_halo=layout.state_shape[0],
            last_lanes=layout.last_lanes,
            band_size=layout.band_size,
            stream_size=stream_size,
            outside_blocks=len(layout.outside),
            open_count=len(layout.open_edges),
            halo=layout.halo.handle if layout.halo else None,
            **{name: array.ctypes.data for name, array in self.arrays.items()},
        )

    def states(self, count: int) -> Array:
        return self._aligned((count, *self.layout.state_shape))

    def trajectory(self, count: int) -> Array:
        """As `states`, in the memory of one that is gone. Fresh pages take a tenth of a solve."""
        size = count * math.prod(self.layout.state_shape) * self._real.itemsize
        return self.states(count) if size < _WORTH_REUSING else self._reused(count, self._spare)

    def tape(self, count: int) -> Array:
        """Likewise, at any size, since that of the last may still be in the cache."""
        return self._reused(count, self._spare_tape)

    def copy(self, array: Array) -> Array:
        copy = self._aligned(array.shape)
        copy[...] = array
        return copy

    def load(self, values: Array, state: Array) -> None:
        if values.size != self.layout.entry_of_node.size:
            raise ValueError(f"{values.size} values do not fit this mesh")
        # With another mode NumPy checks each index, and writes through a copy.
        own = values.astype(self._real, copy=False)
        own.take(self.layout.node_of_entry, out=state[: self.layout.blocks], mode="clip")

    def unload(self, state: Array) -> Array:
        return state.take(self.layout.entry_of_node, mode="clip")

    def _reused(self, count: int, spare: deque[np.ndarray]) -> Array:
        shape = count, *self.layout.state_shape
        if not spare or spare[0].size < math.prod(shape) * self._real.itemsize:
            spare.clear()
            spare.append(self.states(math.ceil(1.1 * count)).ravel().view("u1"))
        memory = spare.pop()
        # Every view of it refers to `whole`, whose own base is no array.
        whole = np.frombuffer(memory.data, self._real, math.prod(shape))
        weakref.finalize(whole, spare.append, memory)
        return whole.reshape(shape)

    def _aligned(self, shape: tuple[int, ...]) -> Array:
        size = math.prod(shape) * self._real.itemsize
        memory = np.empty(size + _ALIGNMENT, dtype=np.uint8)
        return np.ndarray(shape, self._real, memory, offset=-memory.ctypes.data % _ALIGNMENT)
