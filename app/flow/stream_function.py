"""The stream function of a velocity.

ψ minimises ‖curl ψ − v‖ among functions that are zero on the outer wall and constant round each
hole. Its curl has no divergence at all, which the transport needs and the Taylor–Hood velocity has
only weakly. The constant of a hole is the flux between it and the outer wall.
"""

import firedrake as fd
import numpy as np

from app.common import Array, Indices
from app.domain.firedrake_mesh import node_positions
from app.domain.walls import Walls
from app.flow import blocks, stokes
from app.stack.internals import boundary_nodes, owned_node_count


def stream_space(mesh: fd.MeshGeometry) -> fd.FunctionSpace:
    return fd.FunctionSpace(mesh, "CG", 3, variant="equispaced")


def loops_of_nodes(space: fd.FunctionSpace, walls: Walls) -> Indices:
    """For each of this rank's nodes, the halo's included: its loop of the wall, or −1."""
    positions, on_wall = node_positions(space), boundary_nodes(space)
    loops = np.full(len(positions), -1)
    loops[on_wall] = walls.loop_at(positions[on_wall])
    return loops


def stream_solver(space: fd.FunctionSpace, walls: Walls) -> blocks.BlockOperator:
    """The map from velocities to their stream functions."""
    comm = space.mesh().comm
    v = fd.TrialFunction(stokes.velocity_space(space.mesh()))
    psi, phi = fd.TrialFunction(space), fd.TestFunction(space)
    vorticity = blocks.multiplier(fd.assemble(fd.inner(v, fd.curl(phi)) * stokes.dx).petscmat)
    stiffness = fd.assemble(fd.inner(fd.curl(psi), fd.curl(phi)) * stokes.dx).petscmat

    loops = loops_of_nodes(space, walls)[: owned_node_count(space), None]
    held = stiffness.copy()
    held.zeroRowsColumns(blocks.global_rows(held, np.flatnonzero(loops >= 0)))
    solve_held, stiffen = blocks.solver(held), blocks.multiplier(stiffness)

    def within(sources: Array) -> Array:
        return solve_held(np.where(loops >= 0, 0, sources))

    if not walls.loops.any():
        return lambda velocities: within(vorticity(velocities))

    # Each is 1 round one hole, 0 on the other walls, and harmonic. So they are orthogonal to all
    # that `within` gives, and their shares come from a small system of their own.
    lifts = (loops == np.arange(1, walls.loops.max() + 1)).astype(float)
    lifts -= within(stiffen(lifts))
    capacities = comm.allreduce(lifts.T @ stiffen(lifts))

    def solve(velocities: Array) -> Array:
        sources = vorticity(velocities)
        fluxes = np.linalg.solve(capacities, comm.allreduce(lifts.T @ sources))
        return within(sources) + lifts @ fluxes

    return solve
