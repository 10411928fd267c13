"""Diffusion in a chip. Those along and across its depth commute, so they are taken in turn."""

import firedrake as fd
import numpy as np

from stokesmix.common import Array, Mask
from stokesmix.layers import Layers
from stokesmix.transport.cells import owned_cell_nodes
from stokesmix.transport.protocol import Diffusion


class LayerByLayer:
    """For a planar `Diffusion` that takes one layer at a time."""

    def __init__(self, planar: Diffusion, layers: Layers) -> None:
        self._planar, self._count = planar, layers.count

    def __call__(self, values: Array, spread: float) -> Array:
        layers = values.reshape(-1, self._count).T
        return np.column_stack([self._planar(each.copy(), spread) for each in layers]).ravel()


class AlsoAcross:
    """Adds exp(τ ∂²/∂z²) to a diffusion along the layers, but for the cells that are `still`."""

    def __init__(
        self, along: Diffusion, space: fd.FunctionSpace, layers: Layers, still: Mask | None
    ) -> None:
        self._along, self._layers, nodes = along, layers, owned_cell_nodes(space)
        self._still = nodes[:0].ravel() if still is None else nodes[still[: len(nodes)]].ravel()

    def __call__(self, values: Array, spread: float) -> Array:
        before = self._along(values, spread).reshape(-1, self._layers.count)
        after = before @ self._layers.diffusion(spread)
        after[self._still] = before[self._still]
        return after.ravel()
