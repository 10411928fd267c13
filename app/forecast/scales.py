"""The scales of a case: the size of its domain, and how fast its forces vary along the wall."""

from dataclasses import dataclass

import numpy as np

from app.case import Case, estimated_cells
from app.case.values.modes import mode_order
from app.common import Array
from app.domain.meshing import MeshSource, triangulation_of
from app.domain.region import Region, disk_region, region_of
from app.domain.walls import Walls
from app.flow.forcing import fourier_mode, wall_forces


@dataclass(frozen=True, eq=False)
class Scales:
    region: Region
    forces: Array
    """By mode, at points along the wall."""
    wavenumbers: Array
    """By mode: the K of the wave cosK that would move the disk's wall as fast."""
    edge_lengths: Array | float = np.inf
    """By mode: the mean length of the wall's edges where it acts, if a mesh is at hand."""
    extra_cells: int = 0
    """Beyond those that the mesh size calls for, as round a small hole."""

    def cells(self, mesh_size: float) -> int:
        return estimated_cells(mesh_size, self.region.area) + self.extra_cells


def scales_of(case: Case, meshes: MeshSource = triangulation_of) -> Scales:
    """From the coarsest mesh. The disk with built-in modes needs none."""
    if case.is_disk_with_waves:
        disk, waves = disk_region(), case.control.waves
        forces = np.array([fourier_mode(name)(*disk.walls[0][:, ::10]) for name in waves])
        return Scales(disk, forces, np.array([mode_order(name) for name in waves], dtype=float))

    triangulation = meshes(case.rounds[0])
    walls = Walls(triangulation)
    forces = wall_forces(walls, case.control.modes)
    # For cosK on the circle, the total variation is K times the integral of the size.
    variations = np.abs(walls.following(forces) - forces).sum(axis=(1, 2))
    wavenumbers = variations / np.sum(np.abs(forces) * walls.lengths, axis=(1, 2))
    # Only a disk can turn as a rigid body. Elsewhere the other walls resist even a uniform force.
    perimeter = walls.lengths.sum()
    is_round = perimeter**2 < 1.01 * 4 * np.pi * walls.area
    least = 0 if is_round else perimeter / walls.area / 4
    some = forces[:, :, ::8].reshape(len(forces), -1)
    weights = np.abs(forces).sum(axis=2)
    edges = weights @ walls.lengths.sum(axis=1) / weights.sum(axis=1)
    extra = triangulation.cells - estimated_cells(case.rounds[0].mesh_size, walls.area)
    return Scales(region_of(triangulation), some, wavenumbers.clip(min=least), edges, extra)
