import firedrake as fd
import numpy as np
import pytest
from mpi4py import MPI
from scipy.optimize import brentq
from scipy.special import jv

from app.domain.mesh import curved_mesh, node_positions
from app.flow.basis import VelocityBasis, step_responses, stream_space
from app.flow.forcing import fourier_mode
from tests.problems import disk, relative_difference, serial_mesh
from tests.reference import WALL_SPEEDS

FRICTION = 0.5


def response_of(mode, size=0.1, final_time=1.0, intervals=100, friction=FRICTION):
    """The stream space, and the step response in it by stored time and node."""
    mesh = serial_mesh(size)
    responses = step_responses(mesh, [fourier_mode(mode)], friction, final_time, intervals)
    space = stream_space(mesh)
    return space, VelocityBasis(space, responses, 1, final_time).stream_function(np.ones(1))


def spin_up(r, t):
    """ψ for a uniform unit force, as the steady rotation less a series of Bessel modes."""

    def slip(a):
        return FRICTION * jv(1, a) - a * jv(2, a)

    grid = np.linspace(0.1, 200, 2000)
    roots = [brentq(slip, *grid[i : i + 2]) for i in np.flatnonzero(np.diff(np.sign(slip(grid))))]
    psi = (1 - r**2) / (2 * FRICTION)
    for a in roots:
        share = 2 * jv(2, a) / (a * FRICTION * (jv(1, a) ** 2 - jv(0, a) * jv(2, a)))
        psi -= share * np.exp(-(a**2) * t) * (jv(0, a * r) - jv(0, a)) / a
    return psi


@pytest.mark.parametrize("mode", WALL_SPEEDS)
def test_wall_speeds_match_the_mesh_free_values(mode):
    space, psi = response_of(mode)
    velocities = fd.VectorFunctionSpace(space.mesh(), "DG", 2, variant="equispaced")
    on_wall = (
        np.hypot(*node_positions(fd.FunctionSpace(space.mesh(), "DG", 2, variant="equispaced")).T)
        > 1 - 1e-9
    )
    for stored_time, expected in zip((10, 100), WALL_SPEEDS[mode], strict=True):
        v = fd.Function(velocities).interpolate(fd.curl(fd.Function(space, val=psi[stored_time])))
        speed = np.hypot(*v.dat.data_ro[on_wall].T).max()
        print(f"{mode} at stored time {stored_time}: {speed / expected - 1:+.3%} off")
        assert speed == pytest.approx(expected, rel=0.005)


def test_spin_up_follows_its_bessel_series_from_the_first_stored_time():
    space, psi = response_of("1")
    r = np.hypot(*node_positions(space).T)
    for stored_time in (1, 2, 5, 10, 33, 50, 100):
        assert relative_difference(psi[stored_time], spin_up(r, stored_time / 100)) < 3e-4


def test_time_steps_converge_at_second_order_despite_the_sudden_start():
    finals = [response_of("cos1", 0.2, 0.05, intervals)[1][-1] for intervals in (1, 2, 4)]
    changes = np.linalg.norm(np.diff(finals, axis=0), axis=1)
    assert np.log2(changes[0] / changes[1]) > 1.9


@pytest.mark.parametrize(("mode", "order", "wave"), [("cos3", 3, np.cos), ("sin2", 2, np.sin)])
def test_the_steady_flow_converges_to_the_biharmonic_one(mode, order, wave):
    errors = []
    for size in (0.2, 0.1):
        space, psi = response_of(mode, size, final_time=2.0, friction=3.0)
        x, y = node_positions(space).T
        r = np.hypot(x, y)
        exact = r**order * (1 - r**2) * wave(order * np.arctan2(y, x)) / (2 * (2 * order + 3.0))
        errors.append(relative_difference(psi[-1], exact))
    assert errors[1] < 1e-3
    assert np.log2(errors[0] / errors[1]) > 2.8


@pytest.mark.parallel(2)
def test_a_solve_on_two_ranks_serves_any_other_partition():
    modes = [fourier_mode("1"), fourier_mode("sin1")]
    shared = step_responses(curved_mesh(disk(0.2), MPI.COMM_WORLD), modes, FRICTION, 1.0, 40)
    alone = step_responses(serial_mesh(0.2), modes, FRICTION, 1.0, 40)
    space, coefficients = stream_space(serial_mesh(0.2)), np.array([1.0, -2, 3, 4])
    flows = [VelocityBasis(space, r, 2, 1.0).stream_function(coefficients) for r in (shared, alone)]
    assert relative_difference(*flows) < 1e-10
