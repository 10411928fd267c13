"""The scales of a case: the size of its domain, and how fast its modes vary along the wall."""

from dataclasses import dataclass

import numpy as np

from stokesmix.case import Case, estimated_cells
from stokesmix.case.values.modes import mode_order
from stokesmix.common import Array
from stokesmix.domain.meshing import MeshSource, triangulation_of
from stokesmix.domain.region import Region, disk_region, region_of
from stokesmix.domain.walls import Walls
from stokesmix.flow.forcing import fourier_mode, mode_shapes, wall_products
from stokesmix.flow.openings import Openings, openings_of
from stokesmix.flow.wall_laws import wall_frictions


@dataclass(frozen=True, eq=False)
class Scales:
    """In working units."""

    region: Region
    shapes: Array
    """By mode, at points along the wall."""
    wall_products: Array
    wavenumbers: Array
    """By mode: the K of the wave cosK that would move the disk's wall as fast."""
    frictions: Array
    """By mode: the least where it acts. It is infinite for a speed."""
    edge_lengths: Array | float = np.inf
    """By mode: the mean length of the wall's edges where it acts, if a mesh is at hand."""
    extra_cells: int = 0
    """Beyond those that the mesh size calls for, as round a small hole."""
    openings: Openings | None = None
    known_cells: int = 0
    """Of the mesh at hand. A script may fix them, at fewer than its size calls for."""

    def cells(self, mesh_size: float) -> int:
        usual = estimated_cells(mesh_size, self.region.area)
        return max(usual + self.extra_cells, min(usual, self.known_cells))


def needs_a_mesh(case: Case) -> bool:
    """The scaled disk with built-in modes and one friction is known without."""
    is_even = isinstance(case.physics.friction, float)
    return not (
        case.is_disk_with_waves and is_even and not case.domain.unit and not case.domain.inlets
    )


def scales_of(case: Case, meshes: MeshSource = triangulation_of) -> Scales:
    """From the coarsest mesh, if it needs one."""
    if not needs_a_mesh(case):
        disk, waves = disk_region(), case.control.waves
        shapes = np.array([fourier_mode(name)(*disk.walls[0][:, ::10]) for name in waves])
        orders = np.array([mode_order(name) for name in waves], dtype=float)
        products = np.diag(np.where(orders, np.pi, 2 * np.pi))
        return Scales(disk, shapes, products, orders, np.full(len(waves), case.physics.friction))

    triangulation = meshes(case.rounds[0])
    walls = Walls(triangulation)
    shapes = mode_shapes(walls, case)
    # For cosK on the circle, the total variation is K times the integral of the size.
    variations = np.abs(walls.following(shapes) - shapes).sum(axis=(1, 2))
    wavenumbers = variations / np.sum(np.abs(shapes) * walls.lengths, axis=(1, 2))
    # Only a disk can turn as a rigid body. Elsewhere the other walls resist even a uniform force.
    perimeter = walls.lengths.sum()
    is_round = perimeter**2 < 1.01 * 4 * np.pi * walls.area
    least = 0 if is_round else perimeter / walls.area / 4
    weights = np.abs(shapes).sum(axis=2)
    return Scales(
        region_of(triangulation),
        shapes[:, :, ::8].reshape(-1, walls.lengths[:, ::8].size),
        wall_products(walls, shapes),
        wavenumbers.clip(min=least),
        np.where(shapes.any(axis=2), wall_frictions(walls, case), np.inf).min(axis=1),
        weights @ walls.lengths.sum(axis=1) / weights.sum(axis=1),
        triangulation.cells - estimated_cells(case.rounds[0].mesh_size, walls.area),
        openings_of(walls, case),
        triangulation.cells,
    )
