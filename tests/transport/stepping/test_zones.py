"""Local time steps, on a disk whose cells shrink towards one point."""

from dataclasses import replace
from functools import cache

import firedrake as fd
import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.domain.firedrake_mesh import curved_mesh, node_positions
from stokesmix.flow.stream_function import stream_space
from stokesmix.timeline import Timeline
from stokesmix.transport.projection import project
from stokesmix.transport.solver import Transport
from tests.problems import disk, integral, nodal, relative_difference, serial_mesh, stripes, swirl
from tests.transport.test_scheme import outcome, weight


@cache
def graded(size, is_shared=False):
    mesh = disk(size)
    centre = mesh.vertices[np.linalg.norm(mesh.vertices - [0.3, 0.2], axis=1).argmin()]
    offsets = mesh.vertices - centre
    shares = (np.linalg.norm(offsets, axis=1, keepdims=True) / 0.5).clip(max=1)
    mesh = replace(mesh, vertices=centre + offsets * shares**2)
    return stream_space(curved_mesh(mesh, MPI.COMM_WORLD if is_shared else MPI.COMM_SELF))


def carried(space, degree=2, backend="kernel", dye=stripes, local=True, speed=1, **options):
    transport, (times, psi) = Transport(space, degree, backend, "magnus", **options), swirl(space)
    schedule = transport.step_rule.schedule(times, speed * psi, local=local)
    assert max(len(piece.zones) for piece in schedule.pieces) >= 2 * local
    return transport, transport.forward(nodal(dye, transport.space), speed * psi, schedule)


def test_the_kernel_computes_the_forms():
    results = [carried(graded(0.1), 2, backend, speed=0.1) for backend in ("kernel", "firedrake")]
    (scalar, slopes), (expected_scalar, expected_slopes) = (outcome(*each) for each in results)
    assert relative_difference(scalar.dat.data_ro, expected_scalar.dat.data_ro) < 1e-11
    assert relative_difference(slopes, expected_slopes) < 1e-10
    ours, theirs = (each.transposed(path, path.values()) for each, path in results)
    assert relative_difference(ours, theirs) < 1e-11


@pytest.mark.parametrize("degree", range(5))
def test_the_mean_is_conserved_and_the_variance_falls(degree):
    _, trajectory = carried(graded(0.1), degree, speed=20)
    scalars = [trajectory.scalar(time) for time in range(3)]
    masses, energies = ([integral(s**power) for s in scalars] for power in (1, 2))
    assert masses == pytest.approx([masses[0]] * 3, rel=1e-12)
    assert energies[2] < energies[1] < energies[0]


def test_the_adjoint_is_the_transpose_and_gives_the_derivative():
    transport, base = carried(graded(0.1))
    psi, initial, final = base.stream_function, base.scalar(0), project(weight, transport.space)
    rho = fd.Function(transport.space, val=transport.transposed(base, final.dat.data_ro))
    assert integral(rho * initial) == pytest.approx(integral(final * base.scalar()), rel=1e-11)
    ahead, behind = (
        integral(final * transport.forward(base.values(0), moved, base.schedule).scalar())
        for moved in (psi + 1e-6 * psi[::-1], psi - 1e-6 * psi[::-1])
    )
    slope = np.sum(transport.backward(base, final.dat.data_ro) * psi[::-1])
    assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-6)


def test_the_steps_are_of_third_order():
    transport, base = carried(graded(0.1), dye=weight)

    def final(factor):
        pieces = [
            p._replace(dt=p.dt / factor, steps=p.steps * factor) for p in base.schedule.pieces
        ]
        schedule = replace(base.schedule, pieces=tuple(pieces))
        return transport.forward(base.values(0), base.stream_function, schedule).values()

    changes = np.linalg.norm(np.diff([final(factor) for factor in (8, 16, 32)], axis=0), axis=1)
    assert np.log2(changes[0] / changes[1]) > 2.9


def test_a_rigid_rotation_is_as_accurate_as_on_the_even_mesh():
    """At this degree the error is that of the time steps."""

    def wave(turned):
        return lambda x, y: np.sin(6 * (x * np.cos(turned) + y * np.sin(turned)))

    def error(space, zones):
        psi = (1 - np.sum(node_positions(space) ** 2, axis=1, keepdims=True).T) / 2
        psi[:, fd.DirichletBC(space, 0, "on_boundary").nodes] = 0
        transport = Transport(space, 4, "kernel", "magnus")
        start, end = nodal(wave(0), transport.space), project(wave(2), transport.space)
        schedule = transport.step_rule.schedule(Timeline.steady(2.0), psi)
        assert len(schedule.pieces[0].zones) == zones
        return integral((transport.forward(start, psi, schedule).scalar() - end) ** 2) ** 0.5

    assert error(graded(0.1), 2) < error(stream_space(serial_mesh(0.1)), 0) < 1e-3


def test_bands_change_nothing(monkeypatch):
    expected_scalar, expected_slopes = outcome(*carried(graded(0.1)))
    monkeypatch.setattr("stokesmix.transport.kernel.layout._UNKNOWNS_IN_CACHE", 0)
    scalar, slopes = outcome(*carried(graded(0.1)))
    assert relative_difference(scalar.dat.data_ro, expected_scalar.dat.data_ro) < 1e-11
    assert relative_difference(slopes, expected_slopes) < 1e-10


def test_single_precision_takes_the_same_steps():
    double, single = (outcome(*carried(graded(0.1), precision=p)) for p in ("double", "single"))
    assert 0 < relative_difference(single[0].dat.data_ro, double[0].dat.data_ro) < 1e-4
    assert relative_difference(single[1], double[1]) < 1e-3


@pytest.mark.parallel(2)
def test_a_zone_within_one_rank_needs_no_exchange():
    results = [carried(graded(0.05, is_shared), speed=0.02) for is_shared in (True, False)]
    transport, trajectory = results[0]
    pieces = transport._backend._tables[trajectory.schedule].pieces
    assert not pieces["is_shared"].all()
    (scalar, slopes), (expected, expected_slopes) = (outcome(*each) for each in results)
    assert integral(scalar**2) == pytest.approx(integral(expected**2), rel=1e-10)
    assert slopes == pytest.approx(expected_slopes, rel=1e-9, abs=1e-13)


@pytest.mark.parallel([2, 5])
@pytest.mark.parametrize("diffusivity", [0, 1e-4])
def test_the_ranks_do_not_change_the_result(diffusivity):
    def summary(space):
        scalar, slopes = outcome(*carried(space, diffusivity=diffusivity, speed=0.2))
        return [integral(scalar * project(weight, scalar.function_space())), *slopes.ravel()]

    assert summary(graded(0.1, True)) == pytest.approx(summary(graded(0.1)), rel=1e-10, abs=1e-13)


@pytest.mark.parallel(2)
@pytest.mark.parametrize("stepper", ["magnus", "rk3"])
@pytest.mark.parametrize("is_shared", [False, True])
def test_keeping_the_stages_changes_no_bit(stepper, is_shared, monkeypatch):
    space = graded(0.1, is_shared)
    transport, (timeline, psi) = Transport(space, 2, "kernel", stepper), swirl(space)
    schedule = transport.step_rule.schedule(timeline, psi := 0.1 * psi)
    assert any(piece.zones for piece in schedule.pieces) == (stepper == "magnus")
    solved = nodal(weight, transport.space), psi, schedule
    plain = transport.forward(*solved)
    expected = plain.values(), transport.backward(plain, plain.values())

    kept = transport.forward(*solved, for_adjoint=True)
    final = kept.values()
    kept.states[:] = np.nan  # The adjoint would compute the stages again from these.
    np.testing.assert_equal((final, transport.backward(kept, final)), expected)

    monkeypatch.setattr("stokesmix.transport.solver.TAPE_BYTES", 1e4)
    assert not hasattr(transport.forward(*solved, for_adjoint=True).states, "tape")
