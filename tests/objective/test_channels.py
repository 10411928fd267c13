"""Openings, pulses and electrodes in the whole cascade."""

from dataclasses import replace

import firedrake as fd
import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.common import InputError
from stokesmix.domain.disk import MESHES
from stokesmix.objective import periodic_state, steady_operator
from stokesmix.objective.measures import outlet
from stokesmix.objective.paper_derivatives import difference
from stokesmix.objective.periodic_dye import to_the_tolerance
from stokesmix.objective.reduced_cost import ReducedCost
from tests.meshes import FORK, strip
from tests.problems import discrete_of, integral, relative_difference

STRAIGHT = (
    f"domain={{mesh: {MESHES / 'channel.geo'}, outlets: [right]}}",
    "domain.inlets={left: {speed: 1, scalar: tanh(10*(y - 0.5))}}",
    "physics={friction: no-slip, flow: steady, diffusivity: 2e-3}",
    "control.modes=[{name: a, wall: floor, speed: exp(-((x - 2)/0.3)^2)},"
    "{name: b, wall: roof, speed: exp(-((x - 3)/0.3)^2)}]",
    "control.weight=0",
)
# The Stokes solver's divergence is 1e-10 of the pressure, which adds up along the channel.
EXACT = 1e-7
# The pulse is strong enough to turn the whole flow back.
CONTROL = np.array([1.6, -0.2, -1.4, 0.9, -0.5, 0.3, -1, 2, 0.5])


@pytest.fixture(scope="module")
def fork(tmp_path_factory):
    path = tmp_path_factory.mktemp("fork") / "fork.geo"
    path.write_text(FORK)

    def discrete(*overrides, comm=MPI.COMM_SELF, control=CONTROL):
        drawn = discrete_of(
            f"domain={{mesh: {path}, outlets: [right, up]}}",
            "domain.inlets={left: {speed: 1, scalar: 2 + y^2}}",
            "physics={friction: no-slip, flow: steady, diffusivity: 0.02, mobility: 0.5}",
            "control.modes=[{name: pulse, inlet: left}, {name: field, voltage: {anode: 1,"
            "cathode: -1}}, {name: rim, wall: island, speed: 1}]",
            "control={period: 0.3, segments: 3, weight: 1e-4}",
            "numerics={mesh_sizes: 0.3, state_tolerance: 1e-11, storage_interval: 0.025}",
            *overrides,
            comm=comm,
        )
        return drawn.covering(control, 0, comm)

    return discrete


def cost_of(discrete, comm=MPI.COMM_SELF):
    return discrete.cost_on(comm)


@pytest.mark.parametrize(("diffusivity", "expected"), [(1e-2, 0.4150), (2e-3, 0.7198)])
def test_the_undriven_channel_has_its_known_measure_and_poiseuilles_pressure(diffusivity, expected):
    discrete = discrete_of(
        *STRAIGHT, f"physics.diffusivity={diffusivity}", "numerics.mesh_sizes=0.15"
    )
    assert cost_of(discrete).evaluate(np.zeros(2)).measure == pytest.approx(expected, rel=0.005)
    drop = discrete.equations.pressure_drop(discrete.solution, np.zeros(2))
    assert drop == pytest.approx(12 * 5, rel=EXACT)


@pytest.mark.slow
def test_the_driven_channel_has_its_known_measure():
    settings = "control={period: 1, segments: 4}", "numerics={mesh_sizes: 0.1, degree: 3}"
    found = (
        cost_of(discrete_of(*STRAIGHT, *settings)).evaluate([8, 8, -8, -8, -8, 8, 8, -8]).measure
    )
    print(f"{found / 0.4766 - 1:+.3%}")
    assert found == pytest.approx(0.4766, rel=0.005)


@pytest.mark.parametrize("width", [0.05, 0.07, 0.33])
def test_a_dye_that_jumps_within_an_edge_brings_its_exact_amount(width):
    inlet = f"domain.inlets={{left: {{speed: 1, scalar: y < {width}}}}}"
    openings = discrete_of(*STRAIGHT, inlet, "numerics.mesh_sizes=0.3").openings
    share = 3 * width**2 - 2 * width**3
    print(openings.mean / share - 1)
    assert openings.mean == pytest.approx(share, rel=0.01)
    assert openings.deviation == pytest.approx(np.sqrt(share * (1 - share)), rel=0.005)


def test_an_unsteady_start_up_claims_no_pressure_drop(fork):
    discrete = fork("physics={flow: stokes, final_time: 0.3}")
    assert discrete.equations.pressure_drop(discrete.solution, CONTROL) is None


def test_past_slipping_walls_a_developed_profile_leaves_unchanged_under_its_own_pressure():
    discrete = discrete_of(
        *STRAIGHT,
        "physics.friction={default: no-slip, roof: 3}",
        "control.modes=[{name: a, wall: floor, speed: 1}]",
        "numerics.mesh_sizes=0.3",
    )
    # u = a y (5/4 - y) has u' = -3 u at the roof, and the mean 1 for a = 24/7.
    nodes, flow = discrete.equations.whole_model(discrete.solution)
    y, psi = nodes[:, 1], flow.stream_function(np.zeros(1))[0]
    assert np.ptp(psi - 24 / 7 * (5 / 8 * y**2 - y**3 / 3)) < EXACT
    drop = discrete.equations.pressure_drop(discrete.solution, np.zeros(1))
    assert drop == pytest.approx(5 * 48 / 7, rel=EXACT)


@pytest.mark.parametrize("flow", ["steady", "stokes"])
def test_a_uniform_dye_stays_uniform_with_backflow(fork, flow):
    discrete = fork(
        "domain.inlets={left: {speed: 1, scalar: 3}}", f"physics={{flow: {flow}, final_time: 0.9}}"
    )
    cost = cost_of(discrete)
    found = cost.evaluate(CONTROL)
    assert np.abs(found.trajectory.values() - 3).max() < 1e-11
    assert len(discrete.buffers) == 3


def test_the_dye_that_leaves_in_a_period_is_the_dye_that_enters(fork, monkeypatch):
    """With buffers, what is counted at the outlets has the error of the trapezoidal rule."""
    unbuffered = replace(fork(control=None), buffers=())
    for discrete, control, most in (unbuffered, CONTROL / 3, 1e-6), (fork(), CONTROL, 1e-3):
        cost = cost_of(discrete)
        carried = (evaluation := cost.evaluate(control)).trajectory
        assert abs(integral(carried.scalar(-1) - carried.scalar(0))) < 1e-9
        assert fd.errornorm(carried.scalar(-1), carried.scalar(0)) < 1e-9
        for allowed, is_warned in (most, False), (1e-30, True):
            monkeypatch.setattr(outlet, "_MOST_IMBALANCE", allowed / cost.unmixed)
            assert any("from what enters" in w for w in cost.warnings(evaluation)) == is_warned


@pytest.mark.parametrize("flow", ["steady", "stokes"])
def test_a_long_start_up_ends_in_the_periodic_state(fork, flow):
    periodic, early, late = (
        cost_of(fork(f"physics={{flow: {flow}, final_time: {time}}}")).evaluate(CONTROL).measure
        for time in ("null", 0.6, 15)
    )
    print(late / periodic - 1)
    assert late == pytest.approx(periodic, rel=2e-4)
    assert early != pytest.approx(periodic, rel=0.02)


@pytest.mark.parametrize("flow", ["steady", "stokes"])
def test_only_the_periodic_state_may_begin_with_any_segment(fork, flow):
    discrete, start_up = (
        fork(f"physics.flow={flow}", *s) for s in ([], ["physics.final_time=0.6"])
    )
    images, alone = (each.problem.design.images(CONTROL) for each in (discrete, start_up))
    assert (len(np.unique(images, axis=0)), len(alone)) == (3, 1)
    cost = cost_of(discrete)
    first, *others = (cost.evaluate(image).cost for image in images)
    assert others == pytest.approx([first, first], rel=EXACT)


def test_electrodes_at_the_ends_of_a_box_move_it_as_the_equal_wall_speed_does():
    """The field is 2 along x. The tangent runs along x on the bottom, and against it on the top."""
    discrete = discrete_of(
        f"domain.mesh={MESHES / 'cavity.geo'}",
        "physics={friction: no-slip, flow: steady, mobility: 0.25}",
        "control.modes=[{name: field, voltage: {left: 1.5, right: -0.5}},"
        "{name: belts, wall: [top, bottom], speed: 1 - 2*y}]",
        "control.segments=1",
        "numerics.mesh_sizes=0.2",
    )
    _, flow = discrete.equations.whole_model(discrete.solution)
    by_field, by_belts = flow.stream_function(np.array([1, 0])), flow.stream_function(np.r_[0, 0.5])
    assert relative_difference(by_field, by_belts) < 1e-9


@pytest.mark.parallel(2)
@pytest.mark.parametrize(
    "physics", ["flow: steady", "flow: stokes", "flow: steady, final_time: 0.5"]
)
def test_the_taylor_remainder_is_of_second_order_with_all_that_a_channel_has(fork, physics):
    world = MPI.COMM_WORLD
    cost = cost_of(fork(f"physics={{{physics}}}", comm=world), world)
    base, lengths = cost.evaluate(CONTROL), 0.002 / 2 ** np.arange(3)
    derivative, orders = cost.derivative(base), []
    for direction in np.kron(np.eye(3), [1, -0.3, -0.7]):
        moved = np.array([cost.evaluate(CONTROL + h * direction, base).cost for h in lengths])
        remainders = np.abs(moved - base.cost - lengths * (derivative @ direction))
        orders.append(np.log2(remainders[:-1] / remainders[1:]))
    alone = cost_of(fork(f"physics={{{physics}}}"))
    print(f"orders {np.min(orders):.3f} to {np.max(orders):.3f}")
    assert np.min(orders) > 1.95
    assert relative_difference(derivative, alone.derivative(alone.evaluate(CONTROL))) < 1e-7


def test_both_backends_give_one_cost_and_gradient_with_openings(fork):
    found = []
    for backend in "kernel", "firedrake":
        cost = cost_of(fork(f"numerics.backend={backend}", "physics.final_time=0.3"))
        base = cost.evaluate(CONTROL)
        found.append([base.cost, *cost.derivative(base)])
    assert found[0] == pytest.approx(found[1], rel=1e-8)


def test_the_steady_state_has_the_derivative_of_its_differences(fork):
    steady = "control={period: null, segments: 1, modes: [{name: rim, wall: island, speed: 1}]}"
    cost = cost_of(fork(steady, "numerics.storage_interval=null", control=np.array([2.0])))
    base = cost.evaluate([2])
    slopes = [difference(cost, base, np.ones(1), step) for step in (1e-4, -1e-4)]
    assert cost.derivative(base) == pytest.approx([np.mean(slopes)], rel=1e-5)


def test_a_state_that_does_not_converge_is_never_taken_for_a_result(fork, monkeypatch):
    cost = cost_of(fork())
    base = cost.evaluate(CONTROL)
    monkeypatch.setattr(periodic_state, "MOST_PERIODS", 4)
    assert ReducedCost(cost).evaluate(CONTROL) == (np.inf, {})
    with pytest.raises(InputError, match=r"does not repeat.*state_tolerance"):
        cost.derivative(base)


def test_a_level_in_single_precision_finds_the_periodic_dye(fork):
    discrete = fork()
    costs = [cost_of(replace(discrete, level=replace(discrete.level, precision=precision)))
             for precision in ("double", "single")]  # fmt: skip
    exact, rough = (cost.evaluate(CONTROL) for cost in costs)
    assert rough.cost == pytest.approx(exact.cost, rel=1e-4)
    assert relative_difference(costs[1].derivative(rough), costs[0].derivative(exact)) < 1e-3
    assert costs[1].transport.solves < costs[0].transport.solves


def test_the_factors_stay_sparse_at_a_high_peclet_number(monkeypatch, tmp_path):
    factorise, fills = steady_operator.splu, []

    def counting(matrix, *order, **options):
        factors = factorise(matrix, *order, **options)
        fills.append(factors.nnz / matrix.nnz)
        return factors

    monkeypatch.setattr(steady_operator, "splu", counting)
    changes = (
        f"domain.mesh={strip(tmp_path, 8)}",
        "control.modes=[{name: belt, wall: floor, speed: 1}]",
        "physics.diffusivity=1e-7",
        "numerics={mesh_sizes: 0.12, degree: 3}",
    )
    discrete_of(*STRAIGHT, *changes).cost_on(MPI.COMM_SELF).evaluate(np.zeros(1))
    assert max(fills) < 8  # A symmetric ordering has 31, and takes minutes on larger meshes.


def guess_at(objective, control):
    objective.derivative(control)
    return objective.guess()


def test_from_a_guess_a_step_takes_fewer_periods_and_errs_by_its_square(fork):
    cost = cost_of(fork("numerics.state_tolerance=1e-9"))
    exact, warm = ReducedCost(cost), ReducedCost(cost)
    warm.start_from(guess_at(exact, CONTROL))
    direction, start = np.roll(CONTROL, 1), exact.evaluate(CONTROL)[0]
    for length in 1e-2, 1e-3:
        found = []
        for each in exact, warm:
            control, before = CONTROL + length * direction, each.solves
            found.append(
                (each.evaluate(control)[0], each.derivative(control), each.solves - before)
            )
        (true, slopes, periods), (rough, rough_slopes, fewer) = found
        assert abs(rough - true) < 0.3 * length * abs(true - start)
        assert relative_difference(rough_slopes, slopes) < 0.3 * length
        assert fewer < periods / 3


def test_a_guess_that_is_far_off_or_of_another_mesh_is_not_trusted(fork):
    objective = ReducedCost(cost_of(fork()))
    guess, true = guess_at(objective, CONTROL), objective.evaluate(CONTROL)[0]
    far = {"dye": guess["dye"] + 0.3, "adjoint": 1e4 * guess["adjoint"]}
    for wrong in far, {"dye": guess["dye"][:-6]}:
        objective.forget()
        objective.start_from(guess | wrong)
        assert objective.evaluate(CONTROL)[0] == pytest.approx(true, rel=1e-4)


def test_a_solve_that_has_met_the_tolerance_is_not_done_again(fork):
    objective = ReducedCost(cost_of(fork("numerics.state_tolerance=1e-4")))
    guess, found = guess_at(objective, CONTROL) | {"measure": np.array(1e-9)}, []
    for factor in 1, 1e12:
        objective.forget()
        objective.start_from(guess | {"adjoint": factor * guess["adjoint"]})
        before = objective.solves
        found.append((objective.evaluate(1.1 * CONTROL)[0], objective.solves - before))
    assert found[1] == pytest.approx(found[0], rel=1e-3)


def test_a_guessed_adjoint_that_is_far_too_small_asks_for_no_more_than_none(fork):
    objective = ReducedCost(cost_of(fork("numerics.state_tolerance=1e-4")))
    guess, periods = guess_at(objective, CONTROL), []
    for start in {}, to_the_tolerance(guess | {"adjoint": 1e-9 * guess["adjoint"]}):
        objective.forget()
        objective.start_from(start)
        objective.evaluate(CONTROL)
        before = objective.solves
        objective.derivative(CONTROL)
        periods.append(objective.solves - before)
    assert periods[1] == periods[0]


@pytest.mark.parallel(2)
def test_a_guess_serves_any_number_of_ranks(fork):
    discrete = fork(comm=MPI.COMM_WORLD)
    alone, shared = (ReducedCost(cost_of(discrete, c)) for c in (MPI.COMM_SELF, MPI.COMM_WORLD))
    guess, found = guess_at(shared, CONTROL), []
    assert relative_difference(guess["dye"], guess_at(alone, CONTROL)["dye"]) < 1e-9
    for each in alone, shared:
        each.start_from(guess)
        found.append(each.evaluate(1.05 * CONTROL)[0])
    assert found[1] == pytest.approx(found[0], rel=1e-8)


def test_pulses_share_one_preconditioner_and_it_changes_no_bit(fork, monkeypatch):
    discrete, factorised, calls = fork(), steady_operator._factorised, []
    monkeypatch.setattr(steady_operator, "_factorised", lambda a: calls.append(0) or factorised(a))
    cost, other = cost_of(discrete), np.append([-1, 0.3, 0.7], CONTROL[3:])
    found = [cost.evaluate(each).cost for each in (CONTROL, other)]
    assert len(calls) == 1
    assert cost_of(discrete).evaluate(other).cost == found[1]


@pytest.mark.parametrize(
    ("tolerance", "dye", "precision"),
    [(1e-6, "y > 0.5", "single"), (1e-8, "y > 0.5", "double"), (1e-6, "100 + y", "double")],
)
def test_single_precision_serves_only_within_the_tolerance(fork, tolerance, dye, precision):
    own = fork(f"numerics.state_tolerance={tolerance}", f"domain.inlets.left.scalar={dye}")
    assert own.in_cheapest_precision().level.precision == precision


@pytest.mark.parallel(2)
@pytest.mark.parametrize("change", ["physics.flow=steady", "physics.flow=stokes"])
def test_a_period_in_place_has_the_bits_of_one_that_keeps_its_states(fork, change):
    cost = cost_of(fork(change, comm=MPI.COMM_WORLD), MPI.COMM_WORLD)
    transport, psi = cost.transport, cost.flow.stream_function(CONTROL)
    schedule = cost.schedule(psi)
    dye = np.random.default_rng(0).random(cost.start.state.size)
    trajectory = transport.forward(dye, psi, schedule)
    assert np.array_equal(transport.carried(dye, psi, schedule), trajectory.values())
    general = transport.transposed(trajectory, dye, lambda *_: 0)
    assert np.array_equal(transport.transposed(trajectory, dye), general)
