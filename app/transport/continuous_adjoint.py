"""The sensitivity by the continuous adjoint: the paper's variational formula.

    DJ = ∫∫ θ ∇ρ·w dx dt,    where ∂ρ/∂t + v·∇ρ = 0 runs backward from the final time,

for a change w of the velocity. It is not the derivative of the discrete cost, but tends to it.
"""

from collections import defaultdict

import firedrake as fd
import numpy as np
from firedrake import dot, grad

from stokesmix.common import Array
from stokesmix.stack.internals import reusable_assembler
from stokesmix.timeline import Timeline
from stokesmix.transport.forms import cell_quadrature_degree, mass
from stokesmix.transport.solver import Trajectory, Transport


def continuous_sensitivity(
    transport: Transport, timeline: Timeline, trajectory: Trajectory, final_adjoint: Array
) -> Array:
    """This rank's share of ∂J/∂ψ, by the trapezoidal rule over the stored times."""
    adjoint = _carry_back(transport, timeline, trajectory.stream_function, final_adjoint)
    theta, rho = fd.Function(transport.space), fd.Function(transport.space)
    w = fd.curl(fd.TestFunction(transport.stream_space))
    dx = fd.dx(degree=cell_quadrature_degree(transport.space.ufl_element().degree()))
    assembler = reusable_assembler(theta * dot(grad(rho), w) * dx)
    by_node = fd.Cofunction(transport.stream_space.dual())

    sensitivity = np.zeros_like(trajectory.stream_function)
    for (index, row), weight in _trapezoid(timeline).items():
        theta.dat.data_wo[:] = trajectory.values(index)
        rho.dat.data_wo[:] = adjoint.values(-1 - index)
        owned = assembler.assemble(tensor=by_node).dat.data_ro
        sensitivity[row, : len(owned)] += weight * owned
    return sensitivity


def adjoint_products(
    transport: Transport, timeline: Timeline, trajectory: Trajectory, final_adjoint: Array
) -> Array:
    """∫ ρ θ at each stored time. Without discretisation it would be constant."""
    adjoint = _carry_back(transport, timeline, trajectory.stream_function, final_adjoint)
    matrix = fd.assemble(mass(transport.space)).petscmat
    theta, weighted = matrix.createVecs()
    shares = np.empty(len(timeline.times))
    for index in range(len(shares)):
        theta.setArray(trajectory.values(index))
        matrix.mult(theta, weighted)
        shares[index] = weighted.array_r @ adjoint.values(-1 - index)
    return transport.space.mesh().comm.allreduce(shares)


def _trapezoid(timeline: Timeline) -> dict[tuple[int, int], float]:
    """The weight of each stored time in each row of the stream function that it touches."""
    weights: dict[tuple[int, int], float] = defaultdict(float)
    for interval, duration in enumerate(np.diff(timeline.times)):
        for end, row in enumerate(timeline.rows[interval].tolist()):
            weights[interval + end, row] += duration / 2
    return weights


def _carry_back(
    transport: Transport, timeline: Timeline, stream_function: Array, final: Array
) -> Trajectory:
    """ρ(T − s) as a forward solve in s, so its stored times count from the end."""
    reversed_flow = -stream_function
    schedule = transport.step_rule.schedule(timeline.backward(), reversed_flow)
    return transport.forward(final, reversed_flow, schedule)
