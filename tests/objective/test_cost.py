from dataclasses import replace
from functools import cache

import firedrake as fd
import numpy as np
import pytest
from mpi4py import MPI
from scipy.special import jnp_zeros, jv

from stokesmix.flow.scales import scales_of
from stokesmix.forecast.round_needs import forecast
from stokesmix.objective.cost import MixingCost, TooManySteps
from stokesmix.objective.measures.mix_norm import MixNorm
from stokesmix.objective.reduced_cost import ReducedCost
from stokesmix.sampling.snapshots import take_snapshots
from stokesmix.transport.projection import project
from tests.problems import discrete_of, exact_gradient, integral, relative_difference, serial_mesh

SMALL = "numerics.mesh_sizes=0.2", "control.segments=3"
CONTROL = np.random.default_rng(3).uniform(-8, 8, (5, 3))


@cache
def small_discrete(*overrides):
    return discrete_of(*SMALL, *overrides)


@cache
def small_cost(*overrides):
    return small_discrete(*overrides).cost_on(MPI.COMM_SELF)


@pytest.mark.parametrize(("degree", "tolerance"), [(0, 1e-2), (2, 1e-5), (4, 1e-5)])
def test_a_neumann_eigenfunction_has_its_exact_mix_norm(degree, tolerance):
    (root,) = jnp_zeros(2, 1)
    space = fd.FunctionSpace(serial_mesh(0.1), "DG", degree, variant="equispaced")
    scalar = project(
        lambda x, y: jv(2, root * np.hypot(x, y)) * np.cos(2 * np.arctan2(y, x)), space
    )
    exact = np.sqrt(integral(scalar**2) / (1 + root**2))
    assert MixNorm(space).of_scalar(scalar) == pytest.approx(exact, rel=tolerance)


@pytest.mark.parametrize("stepper", ["magnus", "rk3", "rk2"])
@pytest.mark.parametrize("mode", range(5))
def test_the_taylor_remainder_is_of_second_order(mode, stepper):
    cost = small_cost(f"numerics.time_stepper={stepper}")
    base = cost.evaluate(CONTROL)
    direction = np.zeros_like(CONTROL)
    direction[mode] = 1, 0.6, -0.8
    slope = exact_gradient(cost, base) @ cost.gram @ direction.ravel()
    lengths = 0.004 / 2 ** np.arange(4)
    moved = [cost.evaluate(CONTROL + h * direction, base).cost for h in lengths]
    remainders = np.abs(np.array(moved) - base.cost - lengths * slope)
    orders = np.log2(remainders[:-1] / remainders[1:])
    print(f"mode {mode}, {stepper}: orders {orders}")
    assert orders.min() > 1.95


@pytest.mark.parametrize("choice", ["time_stepper=rk3", "step_rule=speed"])
def test_the_steppers_agree_far_below_the_error_of_the_mesh(choice):
    default, other = (
        small_cost().evaluate(CONTROL),
        small_cost(f"numerics.{choice}").evaluate(CONTROL),
    )
    assert other.trajectory.schedule.stages != default.trajectory.schedule.stages
    assert other.cost == pytest.approx(default.cost, rel=1e-4)


def test_rk2_is_only_of_second_order_and_still_errs_far_less_than_the_mesh():
    choices = [], ["numerics.time_stepper=rk2"], ["numerics.degree=4"]
    default, rk2, finer = (small_cost(*each).evaluate(CONTROL).cost for each in choices)
    assert 0 < abs(rk2 - default) < abs(finer - default) / 20


def test_the_stokes_solvers_give_the_same_mix_norm():
    short = "numerics={mesh_sizes: 0.3, storage_interval: 0.1}", "physics.final_time=0.3"
    direct, projection = (
        small_cost(*short, f"numerics.stokes_solver={name}").evaluate(5 * CONTROL).measure
        for name in ("direct", "projection")
    )
    print(f"they differ by {projection / direct - 1:.1e}")
    assert 0 < abs(projection / direct - 1) < 1e-6


def test_the_backends_agree_on_cost_and_gradient():
    short = "physics.final_time=0.3", "numerics.time_stepper=rk3"
    costs = [small_cost(*short, f"numerics.backend={name}") for name in ("kernel", "firedrake")]
    evaluations = [cost.evaluate(CONTROL) for cost in costs]
    assert evaluations[0].cost == pytest.approx(evaluations[1].cost, rel=1e-11)
    gradients = [exact_gradient(cost, e) for cost, e in zip(costs, evaluations, strict=True)]
    assert relative_difference(*gradients) < 1e-9


@pytest.mark.parallel([2, 3])
def test_the_ranks_agree_with_one_rank_and_bit_for_bit_with_each_other():
    comm = MPI.COMM_WORLD
    cost = discrete_of(*SMALL, comm=comm).cost_on(comm)
    evaluation = cost.evaluate(CONTROL)
    results = comm.allgather([evaluation.cost, *cost.derivative(evaluation)])
    alone = small_cost().evaluate(CONTROL)
    assert results == [results[0]] * comm.size
    assert evaluation.cost == pytest.approx(alone.cost, rel=1e-11)
    assert relative_difference(results[0][1:], small_cost().derivative(alone)) < 1e-9


def test_a_flow_past_the_step_limit_is_refused_or_costs_infinity():
    with pytest.raises(TooManySteps, match="the limit is 10,000,000"):
        small_cost().evaluate(1e8 * CONTROL)
    assert ReducedCost(small_cost()).evaluate(1e8 * CONTROL.ravel())[0] == np.inf


def test_a_derivative_reuses_the_forward_solve_only_at_its_own_point(monkeypatch):
    cost, evaluate, solved = small_cost(), MixingCost.evaluate, []
    monkeypatch.setattr(
        MixingCost, "evaluate", lambda c, x, **more: solved.append(x[0]) or evaluate(c, x, **more)
    )
    reduced, point = ReducedCost(cost), CONTROL.ravel()
    reduced.evaluate(point)
    reduced.derivative(point.copy())
    reduced.derivative(2 * point)
    assert solved == [point[0], 2 * point[0]]


@pytest.mark.parametrize("amplitude", [1, 12])
@pytest.mark.parametrize("modes", [slice(0, 1), slice(3, 4), slice(0, 5)])
def test_the_forecast_of_the_stages_is_within_a_half(amplitude, modes):
    control = np.zeros_like(CONTROL)
    control[modes] = amplitude * CONTROL[modes]
    discrete = small_discrete()
    stages = small_cost().evaluate(control).trajectory.schedule.stages
    expected = forecast(scales_of(discrete.problem, discrete.level), discrete.level, control).stages
    assert 1 / 1.5 < expected / stages < 1.5


@pytest.mark.parametrize("degree", [0, 2, 4])
def test_violent_forcing_of_a_barely_resolved_mode_stays_stable(degree):
    discrete = small_discrete("control.modes=[1,cos7,sin12]")
    cost = replace(discrete, level=replace(discrete.level, degree=degree)).cost_on(MPI.COMM_SELF)
    for control in np.random.default_rng(0).uniform(-1, 1, (3, 3, 3)) * [[20], [900], [2000]]:
        trajectory = cost.evaluate(control).trajectory
        energies = [integral(trajectory.scalar(t) ** 2) for t in range(0, 103, 17)]
        assert np.all(np.diff(energies) < 0)


def test_snapshots_tile_the_disk_and_start_from_the_initial_scalar():
    snapshots = take_snapshots(small_cost(), small_cost().evaluate(CONTROL))
    a, b, c = np.moveaxis(snapshots.points[snapshots.triangles], 1, 0)
    areas = np.linalg.det(np.stack([b - a, c - a], axis=1)) / 2
    assert areas.min() > 0
    assert areas.sum() == pytest.approx(np.pi, rel=1e-3)
    assert snapshots.times[[0, -1]].tolist() == [0, 1]
    assert snapshots.scalar[0] == pytest.approx(
        np.sin(2 * np.pi * snapshots.points[:, 1]), abs=0.06
    )
    assert not snapshots.stream_function[0].any()
