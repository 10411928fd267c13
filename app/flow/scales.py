"""The scales of a problem: the size of its domain, and how fast its modes vary along the wall.

Imports no Firedrake.
"""

import math
from dataclasses import dataclass

import numpy as np

from stokesmix.common import Array, Mask
from stokesmix.domain.grading import spared_area
from stokesmix.domain.meshing import MeshSource, triangulation_of
from stokesmix.domain.region import Region, disk_region, region_of
from stokesmix.domain.walls import Walls
from stokesmix.flow.finer_level import is_the_papers_flow
from stokesmix.flow.forcing import fourier_mode, mode_shapes, wall_products
from stokesmix.flow.openings import Openings, openings_of
from stokesmix.flow.wall_laws import wall_frictions
from stokesmix.inputs.limits import estimated_cells
from stokesmix.problem.discretisation import Discretisation
from stokesmix.problem.modes import mode_order
from stokesmix.problem.problem import OTHER_WALLS, Problem


@dataclass(frozen=True, eq=False)
class Scales:
    """In working units."""

    problem: Problem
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
    mesh_size: float = np.inf
    """That the mesh at hand was asked for."""
    spared_area: float = 0.0
    """What the long cells in ducts cover beyond the usual cell's area."""

    @property
    def is_refined(self) -> Mask:
        """By mode: whether a script cuts its wall more finely than the mesh size asks for."""
        return np.broadcast_to(self.edge_lengths < 0.7 * self.mesh_size, self.wavenumbers.shape)

    def norm_of(self, control: Array) -> float:
        flat = control.ravel()
        return math.sqrt(flat @ self.problem.design.gram(self.wall_products) @ flat)

    def within_budget(self, control: Array) -> Array:
        budget = self.problem.design.budget
        return (
            control if budget == math.inf else control * budget / max(self.norm_of(control), budget)
        )

    def strong_control(self) -> Array:
        """One at the bounds, with each pulse's mean taken out. A mode with no bound rests."""
        design = self.problem.design
        signs, pulses = np.random.default_rng(0).choice([-1.0, 1.0], design.shape), [*design.pulses]
        lower, upper = np.nan_to_num(design.limits, posinf=0, neginf=0)
        control = np.where(signs > 0, upper[:, None], lower[:, None])
        control[pulses] -= control[pulses].mean(axis=1, keepdims=True)
        return self.within_budget(control)

    def cells(self, mesh_size: float) -> int:
        usual = estimated_cells(mesh_size, self.region.area - self.spared_area)
        return max(usual + self.extra_cells, min(usual, self.known_cells))


def needs_a_mesh(problem: Problem, level: Discretisation) -> bool:
    """The disk with built-in modes and one friction is known without."""
    is_even = len(problem.frictions) == 1 and problem.is_gradual
    return not (is_even and is_the_papers_flow(problem, level))


def scales_of(
    problem: Problem, level: Discretisation, meshes: MeshSource = triangulation_of
) -> Scales:
    """From the mesh of that level, if it needs one."""
    if not needs_a_mesh(problem, level):
        disk, waves = disk_region(), list(map(str, problem.modes))
        shapes = np.array([fourier_mode(name)(*disk.walls[0][:, ::10]) for name in waves])
        orders = np.array([mode_order(name) for name in waves], dtype=float)
        products = np.diag(np.where(orders, np.pi, 2 * np.pi))
        frictions = np.full(len(waves), problem.frictions[OTHER_WALLS])
        return Scales(problem, disk, shapes, products, orders, frictions)

    triangulation = meshes(level)
    walls = Walls(triangulation)
    shapes = mode_shapes(walls, problem)
    # For cosK on the circle, the total variation is K times the integral of the size.
    variations = np.abs(walls.following(shapes) - shapes).sum(axis=(1, 2))
    # A field that is square to all walls slides the plates alone.
    is_idle = ~shapes.any(axis=(1, 2))
    wavenumbers = variations / (np.sum(np.abs(shapes) * walls.lengths, axis=(1, 2)) + is_idle)
    # Only a disk can turn as a rigid body. Elsewhere the other walls resist even a uniform force.
    perimeter = walls.lengths.sum()
    is_round = perimeter**2 < 1.01 * 4 * np.pi * walls.area
    least = 0 if is_round else perimeter / walls.area / 4
    least = (
        max(least, 1 / problem.depth) if problem.depth else least
    )  # The plates stop a belt's flow.
    weights = np.abs(shapes).sum(axis=2) + np.reshape(is_idle, (-1, 1))
    spared = spared_area(triangulation, level.mesh_size) if level.grading else 0.0
    return Scales(
        problem,
        region_of(triangulation),
        shapes[:, :, ::8].reshape(-1, walls.lengths[:, ::8].size),
        wall_products(walls, shapes),
        wavenumbers.clip(min=least),
        np.where(shapes.any(axis=2), wall_frictions(walls, problem), np.inf).min(axis=1),
        weights @ walls.lengths.sum(axis=1) / weights.sum(axis=1),
        triangulation.cells - estimated_cells(level.mesh_size, walls.area - spared),
        openings_of(walls, problem),
        triangulation.cells,
        level.mesh_size,
        spared,
    )
