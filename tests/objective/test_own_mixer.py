"""Holes, corners, actuators and diffusion in the whole cascade."""

import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.domain.disk import MESHES
from stokesmix.domain.firedrake_mesh import node_positions
from stokesmix.flow.stream_function import stream_space
from stokesmix.objective.measures.variance import Variance
from stokesmix.sampling.raster import Canvas
from stokesmix.timeline import Timeline
from stokesmix.verification.flow_map import FlowMap
from stokesmix.verification.traced_cost import Verifier
from stokesmix.verification.tracer import Tracer
from tests.meshes import meshed
from tests.problems import discrete_of, disk, exact_gradient, relative_difference, serial_mesh

OVERLAPPING = (
    f"domain.mesh={MESHES / 'annulus.geo'}",
    "control.modes=[1, {name: a, wall: inner, force: 1 + y}, {name: b, force: 'max(x, 0)'}]",
    "control.segments=2",
    "physics={initial_scalar: sign(y), final_time: 0.4}",
    "numerics={mesh_sizes: 0.2, storage_interval: 0.02}",
)
CONTROL = np.array([9.0, -6, 14, 8, -12, 20])


def test_a_cosine_on_the_square_decays_at_its_exact_rate():
    cost = discrete_of(
        f"domain.mesh={MESHES / 'cavity.geo'}",
        "physics={initial_scalar: cos(pi*x), diffusivity: 0.1}",
        "control={modes: 1, segments: 1}",
        "numerics.mesh_sizes=0.1",
    ).cost_on(MPI.COMM_SELF)
    trajectory, variance = cost.evaluate(np.zeros(1)).trajectory, Variance(cost.transport.space)
    for index in 0, 30, 100:
        scalar, decay = trajectory.scalar(index), np.exp(-(np.pi**2) * index / 1000)
        error = cost.measure.norm.of_scalar(scalar) / decay * np.sqrt(2 * (1 + np.pi**2)) - 1
        print(f"at t = {index / 100}: {error:+.1e}")
        assert abs(error) < 1e-3
        assert variance(scalar) == pytest.approx(decay**2 / 2, rel=1e-3)


@pytest.mark.parallel(2)
def test_the_taylor_remainder_is_of_second_order_with_a_hole_overlaps_and_diffusion(monkeypatch):
    comm, overrides = MPI.COMM_WORLD, (*OVERLAPPING, "physics.diffusivity=0.005")
    monkeypatch.setattr("stokesmix.flow.models.stokes_problem._CELLS_PER_RANK", 1)
    cost = discrete_of(*overrides, comm=comm).cost_on(comm)
    base, lengths = cost.evaluate(CONTROL), 0.02 / 2 ** np.arange(4)
    gradient = exact_gradient(cost, base)
    orders = []
    for direction in np.kron(np.eye(3), [1, -0.6]):
        moved = np.array([cost.evaluate(CONTROL + h * direction, base).cost for h in lengths])
        remainders = np.abs(moved - base.cost - lengths * (gradient @ cost.gram @ direction))
        orders.append(np.log2(remainders[:-1] / remainders[1:]))
    alone = discrete_of(*overrides).cost_on(MPI.COMM_SELF)
    print(f"orders {np.min(orders):.3f} to {np.max(orders):.3f}")
    assert np.min(orders) > 1.95
    assert np.all(cost.gram[::2, ::2] != 0)
    assert relative_difference(gradient, exact_gradient(alone, alone.evaluate(CONTROL))) < 1e-9


def test_tracing_round_a_hole_agrees_with_a_fine_transport():
    discrete = discrete_of(*OVERLAPPING, "numerics={degree: 4, verification_points: 40000}")
    on_mesh = discrete.cost_on(MPI.COMM_SELF).evaluate(CONTROL)
    verified = Verifier(discrete, CONTROL, MPI.COMM_SELF).cost(on_mesh.g_norm)
    assert verified.mix_norm == pytest.approx(on_mesh.measure, rel=0.01)


def test_points_are_found_on_both_sides_of_a_thin_baffle(tmp_path):
    (tmp_path / "baffle.geo").write_text(
        'SetFactory("OpenCASCADE");\nRectangle(1) = {0, 0, 0, 1, 1};\n'
        "Rectangle(2) = {0.5, 0.1, 0, 0.004, 0.83};\n"
        "BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}\n"
    )
    mesh = meshed(tmp_path / "baffle.geo", 0.15)
    x, y = np.random.default_rng(0).uniform([0.45, 0], [0.55, 1], (20000, 2)).T
    in_baffle = (abs(x - 0.502) < 0.002) & (y > 0.1) & (y < 0.93)
    tracer = Tracer(mesh, mesh.vertices, MPI.COMM_SELF)
    assert np.array_equal(tracer.contains(np.column_stack([x, y])), ~in_baffle)


def test_the_lyapunov_exponents_of_a_steady_swirl_are_those_of_its_shear():
    mesh, canvas = disk(0.1), Canvas.around(disk(0.1).vertices, 200)
    nodes, centres = node_positions(stream_space(serial_mesh(0.1))), canvas.centres().T
    # ψ = 1 − r⁴ turns at the rate 4 r², and so shears by 8 r² in unit time.
    psi, radii = np.tile(1 - np.sum(nodes**2, axis=1) ** 2, (11, 1)), np.hypot(*centres.T).T
    origins, inside = np.full(centres.shape, np.nan), radii < 1
    tracer = Tracer(mesh, nodes, MPI.COMM_SELF)
    origins[inside] = tracer.origins(
        centres[inside], Timeline.continuous(np.linspace(0, 0.5, 11)), psi
    )
    found = FlowMap(origins, canvas.pixel, 0.5).lyapunov_exponents()
    assert np.array_equal(np.isfinite(found), inside)
    assert found[inside] == pytest.approx(2 * np.arcsinh(2 * radii[inside] ** 2), abs=0.05)
