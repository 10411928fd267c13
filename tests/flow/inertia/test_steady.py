"""The steady flow by Newton's method, against the march that it stands for."""

import numpy as np
import pytest
from scipy.linalg import block_diag, lu_factor, lu_solve
from scipy.sparse import csr_array

from stokesmix.flow.inertia import steady
from stokesmix.flow.inertia.march import March
from stokesmix.flow.inertia.periodic import PeriodicMarch
from stokesmix.flow.inertia.stability import is_stable
from stokesmix.flow.inertia.steady import Steady
from stokesmix.timeline import Timeline
from tests.flow.inertia.test_known_flows import channel, cylinder
from tests.meshes import EXPANSION
from tests.problems import relative_difference

UNDRIVEN = np.zeros(1)


def expansion(folder, speed):
    (path := folder / "expansion.geo").write_text(EXPANSION)
    roof = "control.modes=[{name: a, wall: roof, speed: 1}]"
    return channel(path, speed, roof, "numerics.mesh_sizes=0.5")


def parts_of(discrete, control=UNDRIVEN):
    """The model with inertia, and ψ of its Stokes flow."""
    equations, solution = discrete.equations, discrete.solution
    nodes, flow = equations.whole_model(solution)
    points, stokes = equations.stokes.whole_model(solution)
    np.testing.assert_array_equal(nodes, points)
    return flow, stokes.stream_function(control)


def forbid_marching(monkeypatch):
    monkeypatch.setattr(March, "forward", lambda *_, **__: pytest.fail("it was marched"))


def test_newtons_state_and_adjoint_are_those_of_the_march(tmp_path, monkeypatch):
    spin = np.array([100.0])
    flow, stokes = parts_of(cylinder(tmp_path, 0.1, 0.12), spin)
    periodic = PeriodicMarch(March(flow.correction, Timeline.steady(0.004), stokes), 0.016, 1e-11)
    marched = periodic.forward(flow.correction.at_rest())
    weights = np.random.default_rng(0).normal(size=marched.rows.shape)
    expected = periodic.backward(marched, weights)

    forbid_marching(monkeypatch)
    path = flow.path(spin)
    assert relative_difference(path.rows, marched.rows) < 1e-8
    assert relative_difference(path.pressure, marched.pressure) < 1e-8
    assert relative_difference(path.fastest, marched.fastest) < 1e-8
    found = Steady(flow.correction, stokes, 0.016, 1e-8).backward(path, weights)
    assert relative_difference(found, expected) < 1e-8


def test_a_start_up_begins_in_the_steady_state_and_stays_there_undriven(tmp_path):
    (path := tmp_path / "expansion.geo").write_text(EXPANSION)
    common = "control.modes=[{name: a, wall: roof, speed: 1}]", "numerics.mesh_sizes=0.5"
    rows = [
        parts_of(channel(path, 20, *common, *more))[0].path(UNDRIVEN).rows[-1]
        for more in [(), ("physics.final_time=0.05", "control.segments=1")]
    ]
    assert relative_difference(*rows) < 1e-7


def test_continuation_finds_a_state_that_plain_newton_misses(tmp_path, monkeypatch):
    flow, stokes = parts_of(cylinder(tmp_path, 2.0, 0.08))
    correction, convection = flow.correction, flow.correction.convection
    solver = Steady(correction, stokes, 0.016, 1e-8)
    path = solver.continued()
    load = convection.load(convection.curl(stokes[0]) + convection.by_cell(path.end.velocity))
    residual = correction.residual(np.r_[path.end.velocity, path.pressure], load)
    assert np.abs(residual).max() < 1e-10 * np.abs(convection.assembled(load)).max()
    monkeypatch.setattr(steady, "_MOST_STRENGTHS", 1)
    assert solver.continued() is None


def test_where_newton_finds_nothing_the_march_from_rest_does(tmp_path, monkeypatch):
    flow, stokes = parts_of(cylinder(tmp_path, 0.1, 0.12))
    expected = flow.path(UNDRIVEN).rows
    monkeypatch.setattr(steady, "_MOST_STRENGTHS", 0)
    found = Steady(flow.correction, stokes, 0.016, 1e-3).forward().rows
    assert relative_difference(found, expected) < 1e-9


@pytest.mark.parametrize(
    ("mixer", "speed", "expected"),
    [
        (expansion, 50, True),
        (expansion, 57, False),
        (lambda folder, speed: cylinder(folder, speed, 0.08), 0.4, True),
        (lambda folder, speed: cylinder(folder, speed, 0.08), 1.0, False),
    ],
    ids=["jet", "jet past its pitchfork at 54", "wake", "wake that sheds"],
)
def test_a_state_is_stable_only_below_its_bifurcation(tmp_path, mixer, speed, expected):
    flow, stokes = parts_of(mixer(tmp_path, speed))
    solver = Steady(flow.correction, stokes, 0.25, 1e-8)
    assert solver.is_stable(solver.continued()) is expected


def test_a_creeping_flow_is_stable_without_a_test(tmp_path, monkeypatch):
    monkeypatch.setattr(steady, "is_stable", lambda *_: pytest.fail("it was tested"))
    forbid_marching(monkeypatch)
    assert parts_of(expansion(tmp_path, 0.5))[0].path(UNDRIVEN).rows.any()


@pytest.mark.parametrize("frequency", [0, 1.5])
@pytest.mark.parametrize("growth", [-1e-4, 1e-4])
def test_one_slow_mode_decides_among_many_that_grow_only_at_first(growth, frequency):
    damped = [[[-rate, 30 * rate], [0, -2 * rate]] for rate in np.geomspace(0.02, 100, 200)]
    rates = block_diag([[growth, frequency], [-frequency, growth]], *damped)
    identity = np.eye(len(rates))
    factors = lu_factor(identity - rates)
    assert is_stable(lambda load: lu_solve(factors, load), csr_array(identity), 2) is (growth < 0)
