"""The flow that follows when a unit force is switched on, by BDF2."""

import math
from collections.abc import Iterator, Sequence

import firedrake as fd
import numpy as np

from app.common import Array
from app.flow import blocks, stokes

# The response starts like √t at the wall, so the first steps are short and later ones longer.
# Each row: (time step as a fraction of the stored interval, interval up to which it is used).
# Every row costs a factorisation.
_LADDER = ((16, 4), (4, 32), (1, math.inf))


def velocities(
    space: fd.FunctionSpace,
    forces: Sequence[fd.Function],
    friction: float,
    interval: float,
    intervals: int,
) -> Iterator[Array]:
    """Yields the velocity and pressure at the end of each interval, a column for each force."""
    mesh = space.mesh().unique()
    (v, _), (w, _) = fd.TrialFunctions(space), fd.TestFunctions(space)
    mass = blocks.multiplier(fd.assemble(stokes.inertia(v, w), mat_type="aij").petscmat)
    load = np.column_stack([_owned(fd.assemble(stokes.wall_traction(g, w, mesh))) for g in forces])

    # Fluid at rest before t = 0 would delay the switch by half a step. Half as much force again in
    # the first step restores second order.
    boost = 1.5
    recent = [np.zeros_like(load)] * 2
    done = 0
    for rung, (substeps, until) in enumerate(_LADDER):
        if done == intervals:
            break
        if rung:
            recent = [recent[-1 - _LADDER[rung - 1][0] // substeps], recent[-1]]
        dt = interval / substeps
        matrix = stokes.implicit_step(space, fd.Constant(1.5 / dt), friction)
        solve = blocks.solver(fd.assemble(matrix, mat_type="aij").petscmat)
        while done < min(until, intervals):
            recent = recent[-2:]
            for _ in range(substeps):
                recent.append(solve(mass(2 * recent[-1] - recent[-2] / 2) / dt + boost * load))
                boost = 1.0
            done += 1
            yield recent[-1]


def stream_functions(
    stream_space: fd.FunctionSpace,
    forces: Sequence[fd.Function],
    friction: float,
    interval: float,
    intervals: int,
) -> Array:
    """The step responses as stream functions, indexed by force, stored time and owned node.

    ψ vanishes on the wall and minimises ‖curl ψ − v‖. Its curl has no divergence at all, which the
    transport needs and the Taylor–Hood velocity has only weakly.
    """
    space = stokes.taylor_hood_space(stream_space.mesh())
    v, _ = fd.TrialFunctions(space)
    psi, phi = fd.TrialFunction(stream_space), fd.TestFunction(stream_space)
    wall = fd.DirichletBC(stream_space, 0, "on_boundary")
    stiffness = fd.inner(fd.curl(psi), fd.curl(phi)) * stokes.dx
    solve = blocks.solver(fd.assemble(stiffness, bcs=wall).petscmat)
    vorticity = blocks.multiplier(
        fd.assemble(fd.inner(v, fd.curl(phi)) * stokes.dx, mat_type="aij").petscmat
    )

    nodes = stream_space.dof_dset.size
    on_wall = wall.nodes[wall.nodes < nodes]
    responses = np.zeros((len(forces), intervals + 1, nodes))
    flows = velocities(space, forces, friction, interval, intervals)
    for time, flow in enumerate(flows, start=1):
        source = vorticity(flow)
        source[on_wall] = 0
        responses[:, time] = solve(source).T
    return responses


def _owned(cofunction: fd.Cofunction) -> Array:
    with cofunction.dat.vec_ro as values:
        return values.array_r.copy()
