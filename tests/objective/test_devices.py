"""Steady flow, periods, units and the measures in the whole cascade."""

from functools import cache

import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.case import parse_case
from stokesmix.common import SHIPPED
from stokesmix.domain.disk import MESHES
from stokesmix.objective.paper_derivatives import curvature, variational_derivative
from stokesmix.objective.reduced_cost import ReducedCost
from stokesmix.verification.traced_cost import Verifier
from tests.meshes import msh_text
from tests.problems import discrete_of, relative_difference, solved

# A rotor that sticks inside a wall that slips. The last period is cut short within an interval.
MIXED = (
    f"domain.mesh={MESHES / 'annulus.geo'}",
    "physics={initial_scalar: y > 0, final_time: 0.43, diffusivity: 0.005}",
    "physics.friction={default: no-slip, outer: 2}",
    "control.modes=[{name: a, wall: outer, force: 1 + y}, {name: b, wall: inner, speed: x > 0.3}]",
    "control={segments: 2, period: 0.16}",
    "numerics={mesh_sizes: 0.25, storage_interval: 0.04}",
)
CONTROL = np.array([29.0, -36, 14, 8])


def cost_of(*overrides, comm=MPI.COMM_SELF):
    return discrete_of(*overrides, comm=comm).cost_on(comm)


@pytest.mark.parallel(2)
@pytest.mark.parametrize("flow", ["steady", "stokes"])
@pytest.mark.parametrize("measure", ["mix-norm", "variance"])
def test_the_taylor_remainder_is_of_second_order_with_speeds_forces_and_a_period(flow, measure):
    settings = *MIXED, f"physics.flow={flow}", f"objective={{measure: {measure}, length: 0.4}}"
    # Short of the nearest kink, where v·n changes its sign at a point of an edge.
    cost, lengths = cost_of(*settings, comm=MPI.COMM_WORLD), 0.004 / 2 ** np.arange(4)
    base = cost.evaluate(CONTROL)
    derivative, orders = cost.derivative(base), []
    for direction in np.kron(np.eye(2), [1, -0.6]):
        moved = np.array([cost.evaluate(CONTROL + h * direction, base).cost for h in lengths])
        remainders = np.abs(moved - base.cost - lengths * (derivative @ direction))
        orders.append(np.log2(remainders[:-1] / remainders[1:]))
    alone = cost_of(*settings)
    print(f"orders {np.min(orders):.3f} to {np.max(orders):.3f}")
    assert np.min(orders) > 1.95
    assert relative_difference(derivative, alone.derivative(alone.evaluate(CONTROL))) < 1e-9


@pytest.mark.parametrize("stepper", ["magnus", "rk3"])
def test_both_backends_give_one_cost_gradient_and_curvature_in_a_steady_flow(stepper):
    found = []
    for backend in "kernel", "firedrake":
        numerics = f"numerics={{backend: {backend}, time_stepper: {stepper}}}"
        cost = cost_of(*MIXED, "physics={flow: steady, final_time: 0.18}", numerics)
        base = cost.evaluate(CONTROL / 8)
        found.append([base.cost, *cost.derivative(base), curvature(cost, CONTROL / 8, CONTROL)])
    assert found[0] == pytest.approx(found[1], rel=1e-9)


@pytest.mark.parametrize("flow", ["steady", "stokes"])
def test_the_continuous_adjoint_is_near_the_exact_one_across_the_jumps_of_the_flow(flow):
    settings = f"physics={{flow: {flow}, initial_scalar: y}}", "numerics.storage_interval=0.005"
    cost = cost_of(*MIXED, *settings)
    base = cost.evaluate(CONTROL / 4)
    assert relative_difference(variational_derivative(cost, base), cost.derivative(base)) < 0.03


@pytest.mark.parametrize("flow", ["steady", "stokes"])
def test_a_period_is_its_schedule_written_out(flow):
    settings = *MIXED, f"physics={{flow: {flow}, final_time: 0.4}}"
    repeated = cost_of(*settings).evaluate(CONTROL)
    written_out = np.tile(CONTROL.reshape(2, 2), 3)[:, :5]
    plain = cost_of(*settings, "control={period: null, segments: 5}").evaluate(written_out)
    assert (repeated.measure, repeated.g_norm) == pytest.approx((plain.measure, plain.g_norm), 1e-7)


@pytest.mark.parametrize("flow", ["steady", "stokes"])
def test_a_last_interval_that_is_cut_short_ends_at_the_final_time(flow):
    settings = *MIXED, f"physics.flow={flow}"
    cut, whole = (cost_of(*settings, f"numerics.storage_interval={each}") for each in (0.02, 0.01))
    assert [cost.flow.timeline.times[-2] for cost in (cut, whole)] == pytest.approx([0.42] * 2)
    assert cut.evaluate(CONTROL).measure == pytest.approx(whole.evaluate(CONTROL).measure, rel=2e-3)


def test_a_long_steady_flow_gives_the_same_bits_when_its_states_are_not_all_kept(monkeypatch):
    cost = cost_of(*MIXED, "physics.flow=steady", "numerics.storage_interval=1")
    base = cost.evaluate(4 * CONTROL)
    derivative = cost.derivative(base)
    monkeypatch.setattr("stokesmix.transport.splitting.KEPT_BYTES", 1)
    thin = cost.evaluate(4 * CONTROL)
    kept = [sum(len(each) > 0 for each in own.trajectory.states) for own in (base, thin)]
    assert kept[1] < kept[0] / 3
    assert (thin.cost, cost.derivative(thin).tolist()) == (base.cost, derivative.tolist())


def test_a_slow_chamber_mixes_as_in_unsteady_flow_with_few_stages(tmp_path):
    # What is left of the dye is so faint that its mean on the mesh counts, so take the same mesh.
    script = 'SetFactory("OpenCASCADE");\nRectangle(1) = {0, 0, 0, 1, 1};\n'
    script += 'Physical Curve("bottom") = {1};\nPhysical Curve("top") = {3};\n'
    (tmp_path / "square.geo").write_text(script)
    text = (SHIPPED / "run/slow-chamber.yml").read_text()
    case = parse_case(text, [f"domain.mesh={tmp_path / 'square.geo'}"])
    found = solved(case).cost_on(MPI.COMM_SELF).evaluate(case.control.array())
    print(found.measure, found.trajectory.schedule.stages)
    assert found.measure == pytest.approx(1.4966e-2, rel=0.02)  # in 400,000 stages of `stokes`
    assert found.trajectory.schedule.stages < 20_000


@pytest.fixture(scope="module")
def square(tmp_path_factory):
    """From the length of a side to the file of one mesh, whose top is 7 and whose bottom is 8."""
    folder, cuts = tmp_path_factory.mktemp("squares"), 6
    points = np.array([(i, j) for j in range(cuts + 1) for i in range(cuts + 1)]) / cuts
    points += 0.3 * np.prod(points * (1 - points), axis=1, keepdims=True)
    corners = [j * (cuts + 1) + i for j in range(cuts) for i in range(cuts)]
    cells = [(2, 1, np.add(c, half)) for c in corners for half in ((0, 1, 8), (0, 8, 7))]
    lines = [(1, n, (first + i, first + i + 1)) for n, first in ((7, 42), (8, 0)) for i in range(6)]

    @cache
    def of_side(side):
        (folder / f"{side}.msh").write_text(msh_text(side * points, lines + cells))
        return folder / f"{side}.msh"

    return of_side


@pytest.mark.parametrize(
    ("flow", "measure", "others"),
    [
        ("steady", "variance", "no-slip"),
        ("stokes", "mix-norm", "no-slip"),
        ("stokes", "variance", "slip"),
    ],
)
def test_one_problem_has_one_mixing_index_in_scaled_numbers_and_in_any_unit(
    square, flow, measure, others
):
    """The side is 200 um, and the fluid has 2 mPa s and 1.25 g/cm³. So the unit of time is 25 ms,
    that of speed 8 mm/s, of stress 80 mPa, of friction 10 Pa s/m, and of diffusivity 1.6e-6 m²/s.
    """

    def found(side, unit, physics, friction, period, length, control):
        top = "speed" if others == "no-slip" else "force"
        rest = "no-slip" if others == "no-slip" else friction
        modes = f"[{{name: a, wall: 7, {top}: x/{side}}}, {{name: b, wall: 8, force: 1}}]"
        discrete = discrete_of(
            f"domain={{mesh: {square(side)}, unit: {unit}}}",
            f"physics={{{physics}, flow: {flow}, friction: {{default: {rest}, 8: {friction}}}}}",
            f"physics.initial_scalar=tanh(8*(y/{side} - 0.5))",
            f"control={{modes: {modes}, period: {period}, segments: 2, weight: 0}}",
            f"objective={{measure: {measure}, length: {length}}}",
            "numerics.degree=2",
        )
        units = np.repeat([control[0] if top == "speed" else control[1], control[1]], 2)
        return ReducedCost(discrete.cost_on(MPI.COMM_SELF)).evaluate(units * [9, -3, 40, 70])[1]

    start = "" if flow == "steady" else ", initial_flow: {}*(sin(pi*x/{side})*sin(pi*y/{side}))^2"
    scaled = "final_time: 0.8, diffusivity: 0.002" + start.format(1, side=1)
    expected = found(1, "null", scaled, 3, 0.3, 1, (1, 1))
    typed = "final_time: 20ms, diffusivity: 3200 um^2/s, viscosity: 2 cP, density: 1.25 g/cm^3"
    plain = "final_time: 0.02, diffusivity: 3.2e-9, viscosity: 2e-3, density: 1250"
    for side, unit, physics, *others_given in [
        (200, "µm", typed, "30 mPa*s/mm", "7.5 ms", "0.2 mm"),
        (0.2, "mm", plain, 30, 0.0075, 2e-4),
        (2e-4, "m", plain, 30, 0.0075, 2e-4),
    ]:
        physics += start.format(1.6e-6, side=side)
        in_units = found(side, unit, physics, *others_given, (8e-3, 0.08))
        print(unit, in_units["mixing_index"] - expected["mixing_index"])
        assert 0.05 < expected["mixing_index"] < 0.95
        assert in_units["mixing_index"] == pytest.approx(expected["mixing_index"], abs=1e-6)
        assert in_units["measure"] == pytest.approx(expected["measure"], rel=1e-5)


@pytest.mark.parametrize("measure", ["mix-norm", "variance"])
def test_a_cosine_about_a_mean_has_its_exact_measure_and_index_in_units(measure):
    cost = cost_of(
        f"domain={{mesh: {MESHES / 'cavity.geo'}, unit: mm}}",
        "physics={initial_scalar: 5 + 2*cos(pi*x), diffusivity: 0.01 mm^2/s, final_time: 3}",
        "control={modes: [{name: lid, wall: top, speed: 1, bound: 4 mm/s}], segments: 2}",
        f"objective.measure={measure}",
        "numerics.mesh_sizes=0.1",
    )
    found, decay = cost.named(cost.evaluate(np.zeros(2))), np.exp(-0.03 * np.pi**2)
    # l² is 1 / π, the square of the radius of a disk of the same area.
    mix_norm = decay * np.sqrt(2 * np.pi / (1 + np.pi))
    assert found["mix_norm"] == pytest.approx(mix_norm, rel=1e-4)
    assert found["measure"] == pytest.approx(mix_norm if "mix" in measure else decay * 2**0.5, 1e-4)
    assert found["mixing_index"] == pytest.approx(1 - decay, abs=1e-4)
    assert cost.evaluate(np.array([0, 2e-3])).g_norm == pytest.approx(np.sqrt(0.25 / 2))


def test_tracing_a_long_steady_flow_in_units_agrees_with_a_fine_transport():
    discrete = discrete_of(
        f"domain={{mesh: {MESHES / 'belts.geo'}, unit: um}}",
        "physics={initial_scalar: x < 100, final_time: 0.6}",
        "control={modes: [{name: belt, wall: roof, speed: sin(pi*x/250)}], segments: 1}",
        "objective.length=40 um",
        "numerics={mesh_sizes: 14, degree: 4, verification_points: 60000}",
    )
    cost, control = discrete.cost_on(MPI.COMM_SELF), np.array([2e-3])
    on_mesh = cost.named(cost.evaluate(control))
    verified = Verifier(discrete, control, MPI.COMM_SELF).cost(0, cost.unmixed)
    assert verified.measure == pytest.approx(on_mesh["measure"], rel=0.01)
    assert verified.mixing_index == pytest.approx(on_mesh["mixing_index"], abs=0.005)
    assert 0 < verified.mixing_index_error < 0.005
