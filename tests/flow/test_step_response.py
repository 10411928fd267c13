import firedrake as fd
import numpy as np
import pytest
from mpi4py import MPI
from scipy.optimize import brentq
from scipy.special import jv

from stokesmix.common import InputError
from stokesmix.domain.firedrake_mesh import curved_mesh, node_positions
from stokesmix.flow.models.velocity_basis import (
    StoredFlow,
    VelocityBasis,
    free_response,
    step_responses,
)
from stokesmix.flow.step_response import Stokes
from stokesmix.flow.step_solvers import Direct, Projection
from stokesmix.flow.stored_times import Storage
from stokesmix.flow.stream_function import stream_space
from stokesmix.studies.mesh_free import WALL_SPEEDS
from tests.problems import discrete_of, disk, forcing, relative_difference, serial_mesh

FRICTION = 0.5


def response_of(mode, size=0.1, final_time=1.0, intervals=100, friction=FRICTION):
    """The stream space, and the step response in it by stored time and node."""
    mesh = serial_mesh(size)
    responses = step_responses(mesh, *forcing(size, mode), Stokes(friction, final_time, intervals))
    space = stream_space(mesh)
    return space, VelocityBasis(
        node_positions(space), StoredFlow(responses), Storage(final_time, final_time, 1, intervals)
    ).stream_function(np.ones(1))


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
    for stored_time, expected in zip((10, 100), WALL_SPEEDS[mode][:2], strict=True):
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


def test_an_initial_flow_decays_as_its_bessel_mode_at_second_order():
    root = brentq(lambda a: FRICTION * jv(1, a) - a * jv(2, a), 4, 6)

    def mode(x, y):
        return jv(0, root * np.hypot(x, y))

    mesh, errors = serial_mesh(0.1), []
    for intervals in (1, 2):
        free = free_response(mesh, forcing(0.1)[0], mode, Stokes(FRICTION, 0.1, intervals))
        start = mode(*free.points.T) - jv(0, root)
        flow = free.amplitudes @ free.shapes
        assert relative_difference(flow[0], start) < 1e-5
        errors.append(relative_difference(flow[-1], np.exp(-0.1 * root**2) * start))
    assert errors[1] < 0.01
    assert np.log2(errors[0] / errors[1]) > 1.9


@pytest.mark.parametrize("solver", ["direct", "projection"])
def test_rigid_rotation_lasts_under_the_force_that_balances_its_friction(solver):
    # ψ = 7 − 1.5 r² turns the wall at a speed of 3, and k is 0.5.
    settings = "physics={initial_flow: 7 - 1.5*r^2, final_time: 0.5}", "control.modes=[1]"
    numerics = f"numerics={{mesh_sizes: 0.2, stokes_solver: {solver}, storage_interval: 0.25}}"
    basis = discrete_of(*settings, "control.segments=2", numerics).cost_on(MPI.COMM_SELF).flow
    rigid = 1.5 * (1 - np.sum(node_positions(stream_space(serial_mesh(0.2))) ** 2, axis=1))
    errors = [relative_difference(psi, rigid) for psi in basis.stream_function(np.full(2, 1.5))]
    print(f"{solver}: at most {max(errors):.1e} off")
    assert max(errors) < 1e-4
    assert relative_difference(basis.stream_function(np.zeros(2))[-1], rigid) > 0.5


def test_a_projection_that_cannot_converge_names_its_setting(monkeypatch):
    monkeypatch.setattr("stokesmix.flow.step_solvers._MOST_ITERATIONS", 3)
    with pytest.raises(InputError, match="projection_tolerance"):
        step_responses(serial_mesh(0.3), *forcing(0.3, "cos1"), Stokes(1, 1, 1, Projection(1e-10)))


@pytest.mark.parallel(2)
def test_either_solver_on_two_ranks_serves_any_other_partition():
    walls, forces = forcing(0.3, "1", "sin1")
    space, coefficients = stream_space(serial_mesh(0.3)), np.array([1.0, -2, 3, 4])

    def flow(mesh, solver, intervals):
        stokes = Stokes(FRICTION, 1.0, intervals, solver)
        free = free_response(mesh, walls, lambda x, y: (1 - x**2 - y**2) * x, stokes)
        stored = StoredFlow(step_responses(mesh, walls, forces, stokes), free)
        return VelocityBasis(
            node_positions(space), stored, Storage(1, 1, 2, intervals // 2)
        ).stream_function(coefficients)

    shared = curved_mesh(disk(0.3), MPI.COMM_WORLD)
    for solver, intervals, tolerance in (Direct(), 40, 1e-10), (Projection(1e-7), 2, 1e-6):
        alone = flow(serial_mesh(0.3), Direct(), intervals)
        assert relative_difference(flow(shared, solver, intervals), alone) < tolerance
