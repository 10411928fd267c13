"""Whether the mesh and the stored times resolve a flow with inertia."""

from collections.abc import Iterator

import numpy as np

from stokesmix.flow.inertia.correction import Correction
from stokesmix.flow.inertia.march import Path

_MOST_LAYERS = 2.0  # thicknesses of the boundary layer, in the height of a cell at the wall
_MOST_BEND = 0.01


def resolution_warnings(correction: Correction, path: Path) -> Iterator[str]:
    """A boundary layer is about √(ν L / U) thick, for the domain's width L and a cell's speed U."""
    walls = correction.walls
    at_wall = (walls.triangulation.neighbours() < 0).any(axis=1)
    width = 2 * walls.area / walls.lengths.sum()
    squares = correction.heights**2 * np.sqrt(path.fastest) / (correction.viscosity * width)
    if (layers := np.sqrt(squares[at_wall].max())) > _MOST_LAYERS:
        yield (
            f"the mesh does not resolve the flow's boundary layer: a cell at the wall is "
            f"{layers:.3g} times as thick. Make the cells there at least "
            f"{np.ceil(10 * layers / _MOST_LAYERS) / 10:g} times smaller."
        )
    if (bend := np.sqrt(path.bends)) > _MOST_BEND * path.size:
        yield (
            "the flow changes faster than it is stored: between two stored times it is "
            f"{100 * bend / path.size:.2g} % off. Lower numerics.storage_interval."
        )
