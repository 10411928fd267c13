"""The tangential force on the wall: g(x, t) = Σ coefficient[m, n] · mode_m(x) · segment_n(t)."""

from collections.abc import Sequence

import firedrake as fd
import numpy as np

from app.common import Array, Field
from app.domain.mesh import node_positions

FORCE_DEGREE = 4


def fourier_mode(name: str) -> Field:
    """The force that `1`, `cosK` or `sinK` stands for, in terms of the polar angle."""
    if name == "1":
        return lambda x, y: np.ones_like(x)
    wave, order = {"cos": np.cos, "sin": np.sin}[name[:3]], int(name[3:])
    return lambda x, y: wave(order * np.arctan2(y, x))


def wall_forces(mesh: fd.MeshGeometry, modes: Sequence[Field]) -> list[fd.Function]:
    """Each mode as a Function, so that one compiled form serves them all."""
    space = fd.FunctionSpace(mesh, "CG", FORCE_DEGREE)
    x, y = node_positions(space).T
    return [fd.Function(space, val=mode(x, y)) for mode in modes]


def gram_matrix(
    mesh: fd.MeshGeometry, modes: Sequence[Field], segments: int, final_time: float
) -> Array:
    """G = ∫∫ gᵢ gⱼ ds dt over the control basis, ordered by mode and then by segment."""
    forces = wall_forces(mesh, modes)
    space = forces[0].function_space()
    wall = fd.ds(degree=2 * FORCE_DEGREE + 2)
    mass = fd.assemble(fd.TrialFunction(space) * fd.TestFunction(space) * wall).petscmat
    weighted = mass.createVecLeft()
    rows = []
    for force in forces:
        with force.dat.vec_ro as values:
            mass.mult(values, weighted)
        rows.append([other.dat.data_ro @ weighted.array_r for other in forces])
    in_space = mesh.comm.bcast(mesh.comm.reduce(np.array(rows)))
    return np.kron((in_space + in_space.T) / 2, np.eye(segments) * final_time / segments)
