import firedrake as fd
import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.domain.firedrake_mesh import curved_mesh, node_positions
from stokesmix.flow.stream_function import stream_space
from stokesmix.timeline import Timeline
from stokesmix.transport.projection import project
from stokesmix.transport.solver import Transport
from stokesmix.transport.stepping.rates import OutflowRates, SpeedRates
from tests.problems import carry, disk, integral, nodal, relative_difference, serial_mesh, swirl

DEGREES = range(5)


def weight(x, y):
    return np.cos(2 * x - y)


def outcome(transport, trajectory):
    """The final scalar, and the derivative of its weighted integral along two flows."""
    sensitivity = transport.backward(trajectory, nodal(weight, transport.space))
    space = stream_space(transport.space.mesh())
    x, y = node_positions(space).T
    variations = (1 - x**2 - y**2) ** 2 * np.array([np.exp(x), np.sin(5 * y + x)])
    # The wall's nodes lie off the circle by the error of the geometry, and must not count.
    variations[:, fd.DirichletBC(space, 0, "on_boundary").nodes] = 0
    return trajectory.scalar(), space.mesh().comm.allreduce(sensitivity @ variations.T)


@pytest.mark.parametrize("stepper", ["magnus", "rk3"])
@pytest.mark.parametrize("degree", DEGREES)
def test_the_kernel_computes_the_forms(degree, stepper):
    mesh = serial_mesh(0.3)
    scalar, slopes = outcome(*carry(mesh, degree, "kernel", stepper))
    expected_scalar, expected_slopes = outcome(*carry(mesh, degree, "firedrake", stepper))
    assert relative_difference(scalar.dat.data_ro, expected_scalar.dat.data_ro) < 1e-11
    assert relative_difference(slopes, expected_slopes) < 1e-10


def tangent(transport, trajectory):
    """The change of the final scalar as the flow changes towards itself, run backward."""
    psi, initial = trajectory.stream_function, trajectory.values(0)
    return transport.tangent(initial, psi, trajectory.schedule, psi[::-1].copy())


@pytest.mark.parametrize(("degree", "stepper"), [(0, "magnus"), (2, "magnus"), (2, "rk2")])
def test_the_tangent_is_the_derivative_of_the_final_scalar_in_both_backends(degree, stepper):
    transport, trajectory = carry(serial_mesh(0.3), degree, "kernel", stepper)
    psi, initial = trajectory.stream_function, trajectory.values(0)
    before, after = (
        transport.forward(initial, psi + step * psi[::-1], trajectory.schedule).values()
        for step in (-1e-6, 1e-6)
    )
    change = tangent(transport, trajectory).dat.data_ro
    assert relative_difference(change, (after - before) / 2e-6) < 1e-7
    by_forms = tangent(*carry(serial_mesh(0.3), degree, "firedrake", stepper))
    assert relative_difference(change, by_forms.dat.data_ro) < 1e-11


def test_the_speed_rule_takes_the_largest_speed_and_bounds_every_outflow():
    space = stream_space(serial_mesh(0.1))
    x, y = node_positions(space).T
    rigid = np.outer([1, -3], 1 - x**2 - y**2) / 2
    assert SpeedRates(space).largest_speeds(rigid) == pytest.approx([1, 3], rel=1e-3)
    _, psi = swirl(space)
    bounds, outflows = (rule(space)(psi).max(axis=1) for rule in (SpeedRates, OutflowRates))
    assert np.all((outflows < bounds) & (bounds < 2.5 * outflows))


@pytest.mark.parallel([2, 3])
def test_the_ranks_do_not_change_the_result():
    def summary(mesh, *choices):
        carried = carry(mesh, *choices)
        scalar, slopes = outcome(*carried)
        fields = [scalar, tangent(*carried)] if choices[0] == 2 else [scalar]
        weights = project(weight, scalar.function_space())
        return [*(integral(field * weights) for field in fields), *slopes.ravel()]

    shared = {size: curved_mesh(disk(size), MPI.COMM_WORLD) for size in (0.3, 0.05)}
    cases = [(0.3, degree) for degree in DEGREES]
    cases += [(0.3, 2, "kernel", "rk2"), (0.3, 2, "firedrake"), (0.05, 2)]
    results = [summary(shared[size], *choices) for size, *choices in cases]
    for (size, *choices), result in zip(cases, results, strict=True):
        assert result == pytest.approx(summary(serial_mesh(size), *choices), rel=1e-10, abs=1e-13)


@pytest.mark.parametrize("stepper", ["magnus", "rk3"])
@pytest.mark.parametrize("degree", DEGREES)
def test_the_mean_is_conserved_and_the_variance_falls(degree, stepper):
    _, trajectory = carry(serial_mesh(0.1), degree, stepper=stepper)
    scalars = [trajectory.scalar(time) for time in range(3)]
    masses, energies = ([integral(s**power) for s in scalars] for power in (1, 2))
    assert masses == pytest.approx([masses[0]] * 3, rel=1e-13)
    assert energies[2] < energies[1] < energies[0]


@pytest.mark.parametrize("degree", DEGREES)
def test_a_blob_in_rigid_rotation_converges_at_degree_plus_a_half(degree):
    angle = 0.5

    def blob(turned):
        cx, cy = 0.2 * np.cos(turned), 0.2 * np.sin(turned)
        return lambda x, y: np.exp(-((x - cx) ** 2 + (y - cy) ** 2) / 0.2**2)

    errors, cells = [], []
    for size in (0.05, 0.025):
        space = stream_space(serial_mesh(size))
        transport = Transport(space, degree, "kernel", "rk3")
        x, y = node_positions(space).T
        # Many short intervals of one step each keep the error in time out of the way.
        times = np.linspace(0, angle, 401)
        psi = np.tile((1 - x**2 - y**2) / 2, (len(times), 1))
        psi[:, fd.DirichletBC(space, 0, "on_boundary").nodes] = 0
        schedule = transport.step_rule.schedule(Timeline.continuous(times), psi)
        final = transport.forward(nodal(blob(0), transport.space), psi, schedule).scalar()
        xy = fd.SpatialCoordinate(space.mesh()) - 0.2 * fd.as_vector([np.cos(angle), np.sin(angle)])
        errors.append(np.sqrt(integral((final - fd.exp(-fd.dot(xy, xy) / 0.2**2)) ** 2)))
        cells.append(disk(size).cells)
    order = 2 * np.log(errors[0] / errors[1]) / np.log(cells[1] / cells[0])
    print(f"degree {degree}: order {order:.2f}")
    assert order >= degree + 0.5


@pytest.mark.parametrize("stepper", ["magnus", "rk3"])
def test_sweeping_a_large_mesh_in_bands_changes_nothing(stepper, monkeypatch):
    expected_scalar, expected_slopes = outcome(*carry(serial_mesh(0.1), 2, stepper=stepper))
    monkeypatch.setattr("stokesmix.transport.kernel.layout._UNKNOWNS_IN_CACHE", 0)
    transport, trajectory = carry(serial_mesh(0.1), 2, stepper=stepper)
    scalar, slopes = outcome(transport, trajectory)
    layout = transport._backend._memory.layout
    assert layout.blocks > 10 * layout.band_size
    assert relative_difference(scalar.dat.data_ro, expected_scalar.dat.data_ro) < 1e-12
    assert relative_difference(slopes, expected_slopes) < 1e-11


def test_the_shared_flow_puts_cells_on_many_levels():
    _, trajectory = carry(serial_mesh(0.3), 2)
    assert len(np.unique(trajectory.schedule.levels)) >= 3


def test_a_still_fluid_leaves_the_scalar_as_it_is():
    space = stream_space(serial_mesh(0.3))
    transport = Transport(space, 2, "kernel", "magnus")
    times, psi = swirl(space)
    initial = nodal(weight, transport.space)
    trajectory = transport.forward(initial, 0 * psi, transport.step_rule.schedule(times, 0 * psi))
    assert np.array_equal(trajectory.values(), initial)


def test_single_precision_differs_by_its_rounding_alone():
    scalar, slopes = outcome(*carry(serial_mesh(0.1), 2, precision="single"))
    expected_scalar, expected_slopes = outcome(*carry(serial_mesh(0.1), 2))
    assert 1e-9 < relative_difference(scalar.dat.data_ro, expected_scalar.dat.data_ro) < 1e-5
    assert relative_difference(slopes, expected_slopes) < 1e-4


def test_the_kernel_refuses_a_stream_function_of_another_mesh():
    transport, trajectory = carry(serial_mesh(0.3), 2)
    with pytest.raises(ValueError, match="does not fit"):
        psi = trajectory.stream_function[:, :-1].copy()
        transport.forward(trajectory.values(), psi, trajectory.schedule)
