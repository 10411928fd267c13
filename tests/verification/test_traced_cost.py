import re
from dataclasses import asdict, replace
from functools import cache

import numpy as np
import pytest
from mpi4py import MPI
from scipy.special import jnp_zeros, jv

from stokesmix.case import load_case
from stokesmix.sampling.raster import Canvas
from stokesmix.studies.catalogue import CASES
from stokesmix.studies.mesh_free import BENCHMARK_COST, BENCHMARK_MIX_NORM, MIX_NORMS
from stokesmix.verification.flow_map import FlowMap
from stokesmix.verification.located_mesh import LocatedMesh
from stokesmix.verification.sampled_norm import SampledNorm
from stokesmix.verification.traced_cost import Verifier
from stokesmix.verification.tracer import Tracer
from tests.problems import discrete_of, disk, solved

OPTIMA = CASES / "optima"
CONTROL = load_case(CASES / "benchmark.yml").control.array().ravel()


@cache
def discrete(*overrides):
    return discrete_of("numerics.mesh_sizes=0.1", *overrides)


def test_a_sampled_eigenfunction_has_its_exact_norm_within_the_stated_error():
    root = jnp_zeros(3, 2)[-1]
    exact = np.sqrt(np.pi / 2 * (1 - 9 / root**2) * jv(3, root) ** 2 / (1 + root**2))
    errors = []
    for points in (4_000, 64_000):
        sampled, loads = SampledNorm(disk(0.2), points), []
        for cells in sampled.shares:
            x, y = np.moveaxis(sampled.positions(cells), -1, 0)
            values = jv(3, root * np.hypot(x, y)) * np.cos(3 * np.arctan2(y, x))
            loads.append(sampled.loads(cells, values))
        norm, error = sampled.norm(np.concatenate(loads, axis=1))
        assert abs(norm - exact) < error
        errors.append(error)
    assert errors[1] < errors[0] / 8


def test_rigid_rotation_turns_the_dye_and_the_picture_fills_the_disk():
    # With no friction the rotation lasts, at 20 radians in the unit of time.
    turning = discrete("physics={friction: 0, initial_flow: -10*r^2}", "control.modes=[1]")
    canvas = Canvas.around(np.array([[-1, -1], [1, 1]]), 40)
    image = (
        Verifier(turning, np.zeros(10), MPI.COMM_SELF)
        .flow_map(canvas)
        .carried(turning.initial_scalar)
    )
    x, y = canvas.centres()
    inside = np.hypot(x, y) < 1
    assert np.array_equal(np.isfinite(image), inside)
    expected = np.sin(2 * np.pi * (y * np.cos(20) - x * np.sin(20)))
    assert image[inside] == pytest.approx(expected[inside], abs=5e-3)


def test_the_verified_cost_exposes_what_a_coarse_mesh_flatters():
    coarse = discrete("control.segments=5")
    on_mesh = coarse.cost_on(MPI.COMM_SELF).evaluate(CONTROL)
    verified = Verifier(coarse, CONTROL, MPI.COMM_SELF).cost(on_mesh.g_norm)
    print(verified, on_mesh.cost)
    assert verified.mix_norm == pytest.approx(BENCHMARK_MIX_NORM, rel=0.005)
    assert verified.cost == pytest.approx(BENCHMARK_COST, rel=0.005)
    assert on_mesh.cost < 0.98 * verified.cost - verified.cost_error


def test_points_that_leap_end_where_they_do_when_traced_one_by_one():
    coarse = discrete("control.segments=5")
    nodes, flow = coarse.equations.whole_model(coarse.solution)
    points = np.random.default_rng(0).uniform(-0.7, 0.7, (2000, 2))
    traced, leapt = (
        Tracer(coarse.triangulation, nodes, MPI.COMM_SELF, count).origins(
            points, flow.timeline, flow.stream_function(CONTROL / 3)
        )
        for count in (0, 10**6)
    )
    misses = np.linalg.norm(traced - leapt, axis=1)
    assert 0 < np.median(misses) < 3e-4 and misses.max() < 1e-2


def test_a_sliver_does_not_shorten_the_steps_of_all_paths():
    def longest_step(mesh):
        nodes = LocatedMesh(mesh).cubic_nodes
        tracer = Tracer(mesh, nodes.reshape(-1, 2), MPI.COMM_SELF)
        return tracer._longest_step(nodes.sum(axis=2, keepdims=True))

    mesh = disk(0.2)
    central = np.linalg.norm(mesh.vertices[mesh.triangles].mean(axis=1), axis=1).argmin()
    vertices, (first, second, _) = mesh.vertices.copy(), mesh.triangles[central]
    vertices[first] = vertices[second] + 1e-4 * (vertices[first] - vertices[second])
    assert longest_step(replace(mesh, vertices=vertices)) > longest_step(mesh) / 5


def test_a_shear_stretches_by_its_largest_singular_value():
    canvas, shear = Canvas.around(np.array([[0, 0], [1, 1]]), 5), np.array([[1, 3], [2, 7]])
    flow_map = FlowMap(np.moveaxis(canvas.centres(), 0, -1) @ shear, canvas.pixel, 2.0)
    assert flow_map.lyapunov_exponents() == pytest.approx(np.log(np.linalg.norm(shear, 2)) / 2)


def test_points_that_slip_past_a_coarse_wall_come_back():
    coarse = discrete("numerics.mesh_sizes=0.25", "control={modes: [cos1], segments: 1}")
    verifier = Verifier(coarse, np.array([43.0]), MPI.COMM_SELF)
    angles = np.linspace(0, 2 * np.pi, 2000)
    beyond = 1.001 * np.column_stack([np.cos(angles), np.sin(angles)])
    radii = np.hypot(*verifier._tracer.origins(beyond, *verifier._flow).T)
    assert radii.max() < 1 + 1e-8


@pytest.mark.slow
@pytest.mark.parametrize(("table", "expected"), [row[:2] for row in MIX_NORMS])
def test_verified_mix_norms_match_the_solver_with_no_mesh(table, expected):
    six = discrete("control.segments=6")
    rows = [table.get(mode, [0]) for mode in six.problem.modes]
    control = np.array([np.repeat(row, 6 // len(row)) for row in rows])
    verified = Verifier(six, control, MPI.COMM_SELF).cost(0)
    error = verified.mix_norm_error / expected
    print(f"{table}: {verified.mix_norm / expected - 1:+.2%} off, and claims {error:.2%}")
    assert verified.mix_norm == pytest.approx(
        expected, rel=0.015 if control.max() == 100 else 0.005
    )


@pytest.mark.parallel(3)
def test_the_ranks_do_not_change_the_verified_cost_or_its_picture():
    small = discrete_of(
        "numerics={mesh_sizes: 0.3, verification_points: 20000}", "control.segments=5"
    )
    shared, alone = (Verifier(small, CONTROL, comm) for comm in (MPI.COMM_WORLD, MPI.COMM_SELF))
    canvas = Canvas.around(np.array([[-1, -1], [1, 1]]), 20)
    cost, flow_map = shared.cost_and_flow_map(1, 0.3, canvas)
    origins = MPI.COMM_WORLD.bcast(flow_map).origins
    assert asdict(cost) == pytest.approx(asdict(alone.cost(1, 0.3)), rel=1e-9)
    assert origins == pytest.approx(alone.flow_map(canvas).origins, abs=1e-9, nan_ok=True)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(OPTIMA.glob("*.yml")), ids=lambda path: path.stem)
def test_the_docs_give_the_verified_cost_of_each_shipped_optimum(path):
    case = load_case(path)
    optimum, control = solved(case), case.control.array().ravel()
    g_norm = optimum.cost_on(MPI.COMM_SELF).evaluate(control).g_norm
    cost = Verifier(optimum, control, MPI.COMM_SELF).cost(g_norm).cost
    rows = (OPTIMA.parents[1] / "docs/optima.md").read_text(encoding="utf-8").splitlines()
    (row,) = (row for row in rows if path.name in row and row.startswith("|"))
    assert float(re.search(r"\*\*(.+?)\*\*", row)[1]) == pytest.approx(cost, abs=1e-6)
