"""Walls that do not slip, against exact flows and an independent solver."""

import numpy as np
import pytest
from mpi4py import MPI
from scipy.special import jn_zeros, jv

from stokesmix.domain.disk import MESHES
from stokesmix.verification.traced_cost import Verifier
from tests.meshes import ANNULUS as CONCENTRIC
from tests.problems import discrete_of, relative_difference

STEADY = "physics={friction: no-slip, flow: steady, initial_scalar: x}", "control.segments=1"
CAVITY = f"domain.mesh={MESHES / 'cavity.geo'}", "control.modes=[{name: lid, wall: top, speed: 1}]"
CIRCLES = "control.modes=[{name: a, wall: outer, speed: 1}, {name: b, wall: inner, speed: 1}]"
ANNULUS = f"domain.mesh={MESHES / 'annulus.geo'}", CIRCLES

# On the disk, from a solver with no mesh, and good to 0.2 %.
WAVES = "control.modes=[{name: a, speed: x}, {name: b, speed: 2*x*y}]"
THREE, FOUR = [12, -4, 10, 5, 14, -9], [11, -14, -13, -14, 0, 3, -8, 6]
MIX_NORMS = [(THREE, "steady", 0.1535), (THREE, "stokes", 0.1380)]
MIX_NORMS += [(FOUR, "steady", 0.1596), (FOUR, "stokes", 0.1317)]


def flow_of(*overrides, comm=MPI.COMM_SELF):
    discrete = discrete_of(*overrides, comm=comm)
    return discrete.equations.whole_model(discrete.solution)


def wannier(x, y, outer_speed, inner_speed, radius=0.35, offset=0.3):
    """ψ between the unit circle and one about (offset, 0), less its value on the first.

    Wannier's solution is a sum of six biharmonic terms about the two poles of the bipolar
    coordinates. Their weights are found here from the conditions on the walls.
    """
    middle = (1 + offset**2 - radius**2) / (2 * offset)
    half = np.sqrt(middle**2 - 1)

    def terms(x, y):
        near, far = ((x - middle + side * half) ** 2 + y**2 for side in (1, -1))
        log, across = np.log(near / far), x - middle
        rational = across * (across + half) / near, across * (across - half) / far
        return np.array([log, *rational, across, across**2 + y**2, across * log, 1 + 0 * x])

    angles, rows, values = np.linspace(0, 2 * np.pi, 40, endpoint=False), [], []
    for centre, size, speed, level in (0, 1, outer_speed, 0), (offset, radius, -inner_speed, 1):

        def on_circle(size, centre=centre):
            return terms(centre + size * np.cos(angles), size * np.sin(angles))

        outward = on_circle(size + 1e-20j).imag / 1e-20
        rows += [
            np.vstack([on_circle(size), -level + 0 * angles]),
            np.vstack([outward, 0 * angles]),
        ]
        values += [0 * angles, -speed + 0 * angles]
    weights, (miss,), *_ = np.linalg.lstsq(np.hstack(rows).T, np.hstack(values))
    assert miss < 1e-18
    return weights[:-1] @ terms(x, y)


def test_the_lid_driven_cavity_has_its_known_vortex_and_no_cell_takes_over_the_step():
    stages = []
    for size in 0.08, 0.04:
        discrete = discrete_of(*STEADY, *CAVITY, f"numerics.mesh_sizes={size}")
        trajectory = discrete.cost_on(MPI.COMM_SELF).evaluate(np.array([100.0])).trajectory
        stages.append(trajectory.schedule.stages)
    error = np.abs(trajectory.stream_function).max() / 100 / 0.10007627 - 1
    print(f"largest ψ {error:+.3%} off; stages {stages}")
    assert abs(error) < 0.002
    assert stages[1] < 2.3 * stages[0]


@pytest.mark.parametrize("solver", ["direct", "projection"])
def test_the_eccentric_annulus_has_wannier_s_flow(solver):
    numerics = f"numerics={{mesh_sizes: 0.08, stokes_solver: {solver}}}"
    nodes, flow = flow_of(*STEADY, *ANNULUS, numerics)
    for speeds in np.eye(2):
        psi, exact = flow.stream_function(speeds)[0], wannier(*nodes.T, *speeds)
        error = np.abs(psi - exact).max() / np.abs(exact).max()
        print(f"{speeds}: at most {error:.4%} off")
        assert error < 0.001


def test_a_force_on_a_slipping_wall_and_the_speed_of_the_other_give_couette_s_flow(tmp_path):
    (tmp_path / "ring.geo").write_text(CONCENTRIC)
    nodes, flow = flow_of(
        *STEADY,
        f"domain.mesh={tmp_path / 'ring.geo'}",
        "physics.friction={default: no-slip, outer: 3}",
        "control.modes=[{name: a, wall: outer, force: 1}, {name: b, wall: inner, speed: 1}]",
        "numerics.mesh_sizes=0.12",
    )
    # v = A r + B / r counter-clockwise, with −2 B + 3 v = 5 at r = 1, and v = −2 at r = 0.4.
    a, b = np.linalg.solve([[3, 1], [0.4, 2.5]], [5, -2])
    r = np.hypot(*nodes.T)
    exact = a * (1 - r**2) / 2 - b * np.log(r)
    assert relative_difference(flow.stream_function(np.array([5.0, 2.0]))[0], exact) < 1e-3


@pytest.mark.parametrize("final_time", [0.05, 40])
def test_each_interval_holds_the_true_mean_of_a_sudden_spin_up(final_time):
    nodes, flow = flow_of(
        f"physics={{friction: no-slip, final_time: {final_time}}}",
        "control={modes: [{name: rim, speed: 1}], segments: 1}",
        f"numerics={{mesh_sizes: 0.1, storage_interval: {final_time / 5}}}",
    )
    r, roots, times = np.hypot(*nodes.T), jn_zeros(1, 200)[:, None], flow.timeline.times
    modes = 2 * (jv(0, roots * r) / jv(0, roots) - 1) / roots**2
    means = -np.diff(np.exp(-(roots**2) * times)) / np.diff(times) / roots**2
    exact = (1 - r**2) / 2 + means.T @ modes
    found = flow.stream_function(np.ones(1))[flow.timeline.rows].mean(axis=1)
    assert max(map(relative_difference, found, exact)) < 5e-3


def test_an_initial_flow_dies_beside_a_wall_at_rest_within_a_long_interval():
    root = jn_zeros(1, 1)[0]
    shape = " + ".join(
        f"({(-(root**2) / 4) ** n / np.prod(np.arange(1, n + 1)) ** 2})*r^{2 * n}"
        for n in range(14)
    )
    nodes, flow = flow_of(
        f"physics={{friction: no-slip, initial_flow: {shape}}}",
        "control={modes: [{name: rim, speed: 1}], segments: 1}",
        "numerics={mesh_sizes: 0.2, storage_interval: 0.5}",
    )
    start = jv(0, root * np.hypot(*nodes.T)) - jv(0, root)
    travelled = flow.stream_function(np.zeros(1)).sum(axis=0) / 4
    assert relative_difference(travelled, start / root**2) < 5e-3


@pytest.mark.parametrize(("control", "model", "expected"), MIX_NORMS)
def test_mix_norms_under_moving_walls_match_a_solver_with_no_mesh(control, model, expected):
    discrete = discrete_of(
        WAVES,
        f"control.segments={len(control) // 2}",
        f"physics={{friction: no-slip, flow: {model}}}",
        "numerics={mesh_sizes: 0.1, verification_points: 200000}",
    )
    traced = Verifier(discrete, np.array(control, dtype=float), MPI.COMM_SELF).cost(0).mix_norm
    print(f"{model}: {traced / expected - 1:+.2%} off")
    assert traced == pytest.approx(expected, rel=0.005)


@pytest.mark.parallel(2)
@pytest.mark.parametrize("model", ["steady", "stokes"])
def test_two_ranks_solve_for_the_flow_of_one(model, monkeypatch):
    monkeypatch.setattr("stokesmix.flow.models.stokes_problem._CELLS_PER_RANK", 1)
    settings = *STEADY, *ANNULUS, "numerics={mesh_sizes: 0.3, storage_interval: 0.5}"
    flows = [
        flow_of(*settings, f"physics.flow={model}", comm=c) for c in (MPI.COMM_WORLD, MPI.COMM_SELF)
    ]
    shared, alone = (
        flow.stream_function(np.array([1.0, -2]))[:, np.lexsort(nodes.round(9).T)]
        for nodes, flow in flows
    )
    assert relative_difference(shared, alone) < 1e-9
