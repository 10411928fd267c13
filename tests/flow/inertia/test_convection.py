"""The convection in NumPy, against its form in UFL."""

import firedrake as fd
import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.domain.firedrake_mesh import EdgeFields, curved_mesh, node_positions
from stokesmix.domain.walls import Walls
from stokesmix.flow.inertia.convection import Convection
from stokesmix.flow.stokes import velocity_space
from stokesmix.flow.stream_function import stream_space
from tests.meshes import FORK
from tests.problems import discrete_of, relative_difference


@pytest.fixture(scope="module")
def fork(tmp_path_factory):
    path = tmp_path_factory.mktemp("fork") / "fork.geo"
    path.write_text(FORK)
    discrete = discrete_of(
        f"domain={{mesh: {path}, outlets: [right, up], inlets: {{left: {{speed: 1, scalar: y}}}}}}",
        "physics={friction: no-slip, flow: steady, diffusivity: 0.02}",
        "control.modes=[{name: rim, wall: island, speed: 1}]",
        "numerics.mesh_sizes=0.3",
    )
    mesh = curved_mesh(discrete.triangulation, MPI.COMM_SELF)
    spaces = velocity_space(mesh), stream_space(mesh)
    nodes = map(node_positions, spaces)
    return discrete, spaces, Convection(discrete.triangulation, *nodes, discrete.openings)


def test_the_load_and_its_derivatives_are_those_of_the_form_with_backflow(fork):
    discrete, (space, _), convection = fork
    mesh, curves = space.mesh(), Walls(discrete.triangulation).curves
    values = np.random.default_rng(0).normal(size=(3, space.dim()))
    v, z, change = (fd.Function(space, val=each) for each in values)
    by_edge, vn = EdgeFields(mesh, curves), fd.dot(v, fd.FacetNormal(mesh))
    is_open, is_outlet = by_edge(discrete.openings.edges), by_edge(discrete.openings.outlets)
    form = fd.inner(fd.outer(v, v), fd.grad(z)) * fd.dx(degree=5)
    form += (is_outlet * fd.min_value(vn, 0) / 2 - is_open * vn) * fd.dot(v, z) * fd.ds(degree=7)

    own, test, changed = map(convection.by_cell, values)
    by_test = fd.derivative(form, z)
    for ours, theirs in [
        (convection.load(own), by_test),
        (convection.pulled_back(own, test), fd.derivative(form, v)),
        (convection.varied(own, changed), fd.derivative(by_test, v, change)),
    ]:
        expected = fd.assemble(theirs).dat.data_ro.ravel()
        assert relative_difference(convection.assembled(ours), expected) < 1e-12


def test_the_curl_of_a_cubic_is_exact_and_has_its_transpose(fork):
    _, (velocities, streams), convection = fork
    (x, y), (a, b) = node_positions(streams).T, node_positions(velocities).T
    curl, psi = np.column_stack([a**2 - 3 * b**2, -2 * a * b - 1]).ravel(), x**2 * y - y**3 + x
    assert convection.curl(psi) == pytest.approx(convection.by_cell(curl), abs=1e-11)
    weights = np.random.default_rng(0).normal(size=convection.curl(psi).shape)
    expected = np.sum(weights * convection.curl(psi))
    assert convection.curl_transposed(weights) @ psi == pytest.approx(expected)
