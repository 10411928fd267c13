"""Small problems that several test modules share."""

from functools import cache

import firedrake as fd
import numpy as np
from mpi4py import MPI

from stokesmix.case import parse_case
from stokesmix.case.translation import problem_of
from stokesmix.domain.disk import unit_disk
from stokesmix.domain.firedrake_mesh import curved_mesh, node_positions
from stokesmix.domain.meshing import triangulation_of
from stokesmix.domain.walls import Walls
from stokesmix.flow.forcing import wall_shapes
from stokesmix.flow.stream_function import stream_space
from stokesmix.objective.cost import riesz
from stokesmix.objective.discrete_problem import DiscreteProblem
from stokesmix.timeline import Timeline
from stokesmix.transport.projection import project
from stokesmix.transport.solver import Transport

disk = cache(unit_disk)  # Its own cache holds only a few.


@cache
def serial_mesh(size):
    return curved_mesh(disk(size), MPI.COMM_SELF)


def forcing(size, *modes):
    """The walls of the disk, and the modes' forces on them."""
    walls = Walls(disk(size))
    return walls, wall_shapes(walls, modes)


def discrete_of(*overrides, comm=MPI.COMM_SELF, text=""):
    return solved(parse_case(text, overrides), comm)


def solved(case, comm=MPI.COMM_SELF):
    level = case.levels[-1]
    mesh = triangulation_of(level) if level.mesh_file else disk(level.mesh_size)
    return DiscreteProblem.solved(problem_of(case), level, mesh, comm, case.control.array())


def swirl(space):
    """A timeline, and a stream function with no symmetry that reverses in part along it."""
    x, y = node_positions(space).T
    bubble = 1 - x**2 - y**2
    bubble[fd.DirichletBC(space, 0, "on_boundary").nodes] = 0
    shapes = bubble * (1 + x + x * y), bubble * (y - 0.3 + np.sin(2 * x))
    return Timeline.continuous(np.array([0, 0.1, 0.25])), np.array(
        [[1, 0.2], [0.4, 1.5], [-0.7, 0.6]]
    ) @ shapes


def stripes(x, y):
    return 0.3 + np.sign(np.sin(3 * y + x))


def nodal(field, space):
    """The values of its projection, as the transport takes them."""
    return project(field, space).dat.data_ro


def carry(mesh, degree, backend="kernel", stepper="magnus", precision="double"):
    """Carries `stripes` through `swirl`, and returns the transport and its trajectory."""
    space = stream_space(mesh)
    transport = Transport(space, degree, backend, stepper, precision)
    times, psi = swirl(space)
    schedule = transport.step_rule.schedule(times, psi)
    return transport, transport.forward(nodal(stripes, transport.space), psi, schedule)


def integral(expression):
    return fd.assemble(expression * fd.dx(degree=10))


def relative_difference(a, b):
    return np.linalg.norm(np.subtract(a, b)) / np.linalg.norm(b)


def exact_gradient(cost, evaluation):
    return riesz(cost.gram, cost.derivative(evaluation))
