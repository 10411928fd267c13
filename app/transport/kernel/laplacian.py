"""Gives `diffusion.c` the series to sum, and calls it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import firedrake as fd
import numpy as np
from mpi4py import MPI

from stokesmix.common import Array, Indices, Mask
from stokesmix.layers import Layers
from stokesmix.stack.internals import owned_cell_count
from stokesmix.transport.diffusion import chebyshev_weights
from stokesmix.transport.kernel import library
from stokesmix.transport.kernel.cell_terms import CellTerms
from stokesmix.transport.kernel.memory import Memory
from stokesmix.transport.neighbours import owners
from stokesmix.transport.small_cells import small_cells

_KNOWN_SPREADS = 256
_SPREADS_APART = 4  # Spreads within this factor share their small cells.


class _Patch(NamedTuple):
    """Cells that diffuse among themselves alone, as `Series` of `diffusion.c` has them."""

    shapes: Array
    listed: Indices
    halo: int
    fastest_rate: float


class _Call(NamedTuple):
    arguments: tuple[int, ...]
    alive: object
    """What they point to."""


class KernelDiffusion:
    """As `FormDiffusion`, and with a depth across that too."""

    def __init__(
        self,
        space: fd.FunctionSpace,
        memory: Memory,
        code: str,
        still: Mask | None,
        tolerance: float,
        layers: Layers,
    ) -> None:
        self._memory, self._layout, self._mesh = memory, memory.layout, space.mesh()
        self._tolerance, self._layers = tolerance, layers
        self._library = library.load(code, self._mesh.comm)
        terms, owned = CellTerms(space, self._layout), owned_cell_count(self._mesh)
        self._metrics = terms.straight(self._layout.cells[:: layers.count])
        self._diffuses = np.ones(owned, dtype=bool) if still is None else ~still[:owned]
        self._rates = terms.rates() * self._diffuses
        self._whole = self._patch(self._diffuses)
        self._curved = memory.copy(np.moveaxis(terms.curved(), 1, -1))
        self._work = memory.copy(np.zeros((6, *self._layout.state_shape)))
        addresses = (each.ctypes.data for each in (self._whole.shapes, self._curved, self._work))
        self._laplacian = library.Laplacian(*addresses, layers.count)
        self.state = memory.states(1)[0]
        self._patches: dict[float, list[_Patch]] = {}
        self._calls: dict[float, _Call] = {}

    def __call__(self, values: Array, spread: float) -> Array:
        self.load(values)
        self.in_place(spread)
        return self.unloaded()

    def load(self, values: Array) -> None:
        self._memory.load(values, self.state)

    def in_place(self, spread: float) -> None:
        if spread not in self._calls:
            if len(self._calls) == _KNOWN_SPREADS:
                self._calls.clear()
            self._calls[spread] = self._call_for(spread)
        self._run(self._calls[spread])

    def unloaded(self) -> Array:
        return self._memory.unload(self.state)

    def _call_for(self, spread: float) -> _Call:
        longest = spread and _SPREADS_APART ** math.ceil(math.log(spread, _SPREADS_APART))
        if longest not in self._patches:
            self._patches[longest] = self._patches_up_to(longest)
        return self._call(self._patches[longest], spread, self._tolerance, self.state)

    def _patches_up_to(self, spread: float) -> list[_Patch]:
        """Ω alone, or Ω − S, Z and Z − S."""

        def spilt(cells: Mask, tolerance: float) -> Array:
            (state,), largest = self._memory.states(1), np.empty(len(cells))
            is_dyed = cells | self._beyond_edges(cells).any(axis=1)
            state[: self._layout.blocks] = is_dyed[self._layout.cells][:, None]
            self._run(self._call([self._whole], spread, tolerance, state))
            largest[self._layout.cells] = np.abs(state[: self._layout.blocks]).max(axis=1)
            return largest

        found = small_cells(self._rates, spread, self._tolerance, spilt, self._mesh.comm)
        if found is None:
            return [self._whole]
        others, zone = self._diffuses & ~found.small, self._diffuses & found.zone
        return [self._patch(others), self._patch(zone, zone), self._patch(zone & others, zone)]

    def _patch(self, diffuses: Mask, within: Mask | None = None) -> _Patch:
        """The kernel leaves out the blocks that hold no cell `within`. Both are by owned cell."""
        layout, comm = self._layout, self._mesh.comm
        cells = layout.cells[:: layout.layers]
        is_wall = layout.across[0][cells] == cells[..., None]
        is_inner = ~is_wall & self._beyond_edges(diffuses)[cells]
        shapes = np.concatenate([self._metrics, is_inner], axis=2) * diffuses[cells, None]
        within = np.ones_like(diffuses) if within is None else within
        is_shared = comm.allreduce(bool(within[layout.beside_halo].any()), MPI.LOR)
        return _Patch(
            self._memory.copy(np.moveaxis(shapes.repeat(layout.layers, axis=0), 1, -1)),
            np.flatnonzero(within[layout.cells].any(axis=1)).astype(np.int32),
            layout.halo.handle if layout.halo and is_shared else 0,
            comm.allreduce(self._rates[diffuses].max(initial=0), MPI.MAX) or 1.0,  # for no cells
        )

    def _beyond_edges(self, chosen: Mask) -> Mask:
        """By owned cell and edge: whether the cell there is one of them, on whichever rank."""
        with_halo = owners(self._mesh, chosen.astype(int))[1].astype(bool)
        return with_halo[self._layout.across[0][: len(chosen)]]

    def _call(
        self, patches: Sequence[_Patch], spread: float, tolerance: float, state: Array
    ) -> _Call:
        series = np.zeros(len(patches), dtype=library.SERIES)
        weights = [chebyshev_weights(spread * own.fastest_rate / 2, tolerance) for own in patches]
        for index, (own, terms) in enumerate(zip(patches, weights, strict=True)):
            counts = len(own.listed), np.sum(own.listed < self._layout.inner_blocks), len(terms)
            addresses = (each.ctypes.data for each in (own.shapes, own.listed, terms))
            series[index] = *addresses, own.halo, *counts, own.fastest_rate
        arrays = series, self._layers.diffusion(spread).T.astype(state.dtype, order="C"), state
        return _Call((len(series), *(each.ctypes.data for each in arrays)), (arrays, weights))

    def _run(self, call: _Call) -> None:
        self._library.diffuse(self._memory.mesh, self._laplacian, *call.arguments)
