from functools import cache

import firedrake as fd
import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import jnp_zeros, jv

from stokesmix.domain.firedrake_mesh import node_positions
from stokesmix.flow.stream_function import stream_space
from stokesmix.layers import PLANAR
from stokesmix.timeline import Timeline
from stokesmix.transport.diffusion import FormDiffusion, chebyshev_weights, interior_penalty
from stokesmix.transport.forms import mass
from stokesmix.transport.kernel.backend import KernelBackend
from stokesmix.transport.projection import project
from stokesmix.transport.solver import Transport
from stokesmix.transport.stepping.steppers import MAGNUS
from stokesmix.transport.velocities import Velocities
from tests.problems import integral, nodal, relative_difference, serial_mesh, stripes, swirl


@pytest.mark.parametrize("z", [0, 1e-9, 0.3, 40, 1e6])
def test_the_series_is_the_exponential(z):
    x = np.cos(np.linspace(0, np.pi, 3001))
    series = np.polynomial.chebyshev.chebval(x, chebyshev_weights(z))
    assert series == pytest.approx(np.exp(z * (x - 1)), abs=3e-8)


@pytest.mark.parametrize("z", [0.3, 5, 40])
def test_a_shorter_series_is_stable_and_keeps_the_mean_and_the_diffusivity(z):
    series, x = np.polynomial.Chebyshev(chebyshev_weights(z, 1e-4)), np.linspace(-1, 1, 3001)
    assert series.degree() < 0.75 * len(chebyshev_weights(z))
    assert [series(1), series.deriv()(1)] == pytest.approx([1, z], rel=1e-12)
    assert series(x) == pytest.approx(np.exp(z * (x - 1)), abs=3e-4)
    assert np.abs(series(x[:-1])).max() < 1


@pytest.mark.parametrize("degree", [1, 2, pytest.param(4, marks=pytest.mark.slow)])
def test_diffusion_is_the_matrix_exponential_and_conserves_the_mean(degree):
    space = fd.FunctionSpace(serial_mesh(0.3), "DG", degree, variant="equispaced")
    m, k = (fd.assemble(form(space)).petscmat[:, :] for form in (mass, interior_penalty))
    before = project(stripes, space).dat.data_ro
    kernel = KernelBackend(space, Velocities(stream_space(space.mesh()), PLANAR), MAGNUS, "double")
    after = kernel.diffusion(space)(before, 0.01)
    assert relative_difference(after, FormDiffusion(space)(before, 0.01)) < 1e-11
    assert np.linalg.eigvalsh(k).min() > -1e-9
    assert relative_difference(after, expm(-0.01 * np.linalg.solve(m, k)) @ before) < 1e-7
    assert np.sum(m @ after) == pytest.approx(np.sum(m @ before), rel=1e-11)


def test_a_neumann_mode_in_rigid_rotation_turns_and_decays_at_the_elements_order():
    (root,), times, errors = jnp_zeros(2, 1), np.linspace(0, 0.5, 6), []

    def mode(t):
        def wave(x, y):
            return jv(2, root * np.hypot(x, y)) * np.cos(2 * (np.arctan2(y, x) - t))

        return lambda x, y: np.exp(-0.1 * root**2 * t) * wave(x, y)

    for size in 0.2, 0.1:
        space = stream_space(serial_mesh(size))
        psi = (1 - np.sum(node_positions(space) ** 2, axis=1)) / 2
        psi[fd.DirichletBC(space, 0, "on_boundary").nodes] = 0
        transport, flow = (
            Transport(space, 2, "kernel", "magnus", diffusivity=0.1),
            np.tile(psi, (6, 1)),
        )
        schedule = transport.step_rule.schedule(Timeline.continuous(times), flow)
        trajectory = transport.forward(nodal(mode(0), transport.space), flow, schedule)
        miss = trajectory.scalar(3) - project(mode(times[3]), transport.space)
        errors.append(np.sqrt(integral(miss**2)))
    assert errors[1] < 1e-4
    assert np.log2(errors[0] / errors[1]) > 2.7


@cache
def diffusing(backend="kernel"):
    return Transport(stream_space(serial_mesh(0.3)), 2, backend, "magnus", diffusivity=0.01)


def carried(transport, times, psi, schedule=None):
    schedule = schedule or transport.step_rule.schedule(times, psi)
    return transport.forward(nodal(stripes, transport.space), psi, schedule)


def test_the_splitting_is_of_second_order():
    transport, finals = diffusing(), []
    steady = swirl(transport.stream_space)[1][0]
    for count in 16, 32, 64:
        flow = Timeline.continuous(np.linspace(0, 0.1, count + 1)), np.tile(steady, (count + 1, 1))
        finals.append(carried(transport, *flow).values())
    changes = np.linalg.norm(np.diff(finals, axis=0), axis=1)
    assert np.log2(changes[0] / changes[1]) > 1.9


@pytest.mark.parametrize("backend", ["kernel", "firedrake"])
def test_the_tangent_and_the_adjoint_are_the_derivatives_of_the_scheme(backend):
    transport = diffusing(backend)
    times, psi = swirl(transport.stream_space)
    base, variation = carried(transport, times, psi), psi[::-1].copy()
    ahead, behind = (
        carried(transport, times, psi + step * variation, base.schedule).values()
        for step in (1e-6, -1e-6)
    )
    change = transport.tangent(nodal(stripes, transport.space), psi, base.schedule, variation)
    weight = project(lambda x, y: x + y**2, transport.space)
    by_adjoint = np.sum(transport.backward(base, weight.dat.data_ro) * variation)
    assert relative_difference(change.dat.data_ro, (ahead - behind) / 2e-6) < 1e-6
    assert by_adjoint == pytest.approx(integral(change * weight), rel=1e-9)
