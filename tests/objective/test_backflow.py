"""An opening is a cut through a channel that goes on."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

import stokesmix
from stokesmix.domain.buffers import Buffer, with_buffers
from stokesmix.domain.walls import Walls
from stokesmix.sampling.cross_sections import CrossSections
from stokesmix.verification.walked_measure import walked_measure
from tests.meshes import polygon, strip
from tests.problems import relative_difference, solved

SELF = MPI.COMM_SELF
PULSES = 7.5e-4 * np.array([[1, 1, -1, -1], [1, -1, -1, 1]])
TRUE_MEASURE = 0.1671  # by finite volumes on long arms and a long stem, good to 0.5 %


def tee(folder, arm, comm=SELF, size=8, stretch=4, **physics):
    """Each pump runs backward for half of the period, and both together for a quarter."""
    lower = [(-20, -arm), (20, -arm), (20, -20), (200, -20)]
    corners = [*lower, *((x, -y) for x, y in reversed(lower))]
    speed = {"speed": "0.25 mm/s"}
    case = stokesmix.build_case(
        domain={
            "mesh": polygon(folder / "tee.geo", corners, south=[0], east=[3], north=[6]),
            "unit": "um",
            "inlets": {"south": speed | {"scalar": 0}, "north": speed | {"scalar": 1}},
            "outlets": ["east"],
        },
        physics={"diffusivity": "200 um^2/s", "flow": "steady"} | physics,
        control={
            "modes": [{"name": name, "inlet": name} for name in ("south", "north")],
            "period": "0.2 s",
            "coefficients": dict(zip(("south", "north"), PULSES.tolist(), strict=True)),
        },
        numerics={
            "mesh_sizes": size,
            "stretch": stretch,
            "state_tolerance": 1e-11,
            "verification_points": 30_000,
        },
    )
    return solved(case, comm)


def straight(folder, length, modes, control, **numerics):
    case = stokesmix.build_case(
        domain={
            "mesh": strip(folder, length),
            "inlets": {"left": {"speed": 1, "scalar": "y > 0.4"}},
            "outlets": ["right"],
        },
        physics={"friction": "no-slip", "flow": "steady", "diffusivity": 4e-3},
        control={"modes": modes} | control,
        numerics={"mesh_sizes": 0.15, "verification_points": 30_000} | numerics,
    )
    return solved(case)


def measure_of(discrete, control=PULSES):
    return discrete.cost_on(SELF).evaluate(control).measure


def test_reversing_pulses_give_the_true_measure_whatever_the_length_of_the_arms(tmp_path):
    short, long = (measure_of(tee(tmp_path, arm, size=6)) for arm in (40, 300))
    assert short == pytest.approx(long, rel=0.01)
    assert [short, long] == pytest.approx([TRUE_MEASURE] * 2, rel=0.015)


def test_buffers_of_three_times_the_length_change_nothing(tmp_path):
    discrete = tee(tmp_path, 40, size=14)
    longer = tuple(replace(each, length=3 * each.length) for each in discrete.buffers)
    assert len(longer) == 3
    assert measure_of(replace(discrete, buffers=longer)) == pytest.approx(
        measure_of(discrete), 1e-5
    )


@pytest.mark.parallel(2)
def test_the_taylor_remainder_is_of_second_order_with_reversing_pulses(tmp_path):
    world = MPI.COMM_WORLD
    cost = tee(tmp_path, 40, world, size=12).cost_on(world)
    control, direction = PULSES.ravel(), 1e-3 * np.array([1, -0.3, 0.5, -1.2, 0.2, 1, -0.4, -0.8])
    base, lengths = cost.evaluate(control), 0.004 / 2 ** np.arange(3)
    moved = np.array([cost.evaluate(control + h * direction, base).cost for h in lengths])
    remainders = np.abs(moved - base.cost - lengths * (cost.derivative(base) @ direction))
    orders = np.log2(remainders[:-1] / remainders[1:])
    print(orders)
    assert orders.min() > 1.95
    alone = tee(tmp_path, 40, size=12).cost_on(SELF)
    assert (
        relative_difference(cost.derivative(base), alone.derivative(alone.evaluate(control))) < 1e-7
    )


def test_the_index_along_the_channel_rises_to_that_of_the_outlet_with_no_jump(tmp_path):
    def curve(discrete):
        cost = discrete.cost_on(SELF)
        return CrossSections(discrete, cost).indices(cost.evaluate(PULSES))

    (distances, indices), in_long_cells = (curve(tee(tmp_path, 40, stretch=n)) for n in (1, 4))
    assert in_long_cells[1, :10] == pytest.approx(indices[:10], abs=0.002)
    in_the_stem = indices[distances < 150]
    assert np.all(np.diff(in_the_stem) < 0)
    assert in_the_stem[0] == pytest.approx(2 * in_the_stem[1] - in_the_stem[2], abs=0.004)


@pytest.mark.parametrize("physics", [{}, {"final_time": "0.5 s"}], ids=["periodic", "start-up"])
@pytest.mark.slow
def test_random_walks_agree_with_the_mesh_under_backflow(tmp_path, physics):
    discrete = tee(tmp_path, 40, **physics)
    on_mesh = measure_of(discrete)
    walked = walked_measure(discrete, PULSES.ravel(), on_mesh, 0.5, SELF)
    assert abs(walked.measure - on_mesh) < walked.error < 0.015


@pytest.mark.slow
def test_a_dye_that_varies_across_its_inlet_arrives_as_stated_through_a_buffer(tmp_path):
    pulse = [{"name": "pulse", "inlet": "left"}]
    drawn = straight(tmp_path, 2, pulse, {"period": 0.5, "segments": 2})
    buffered = drawn.covering(np.array([4.0, -4.0]), 0, SELF)
    inlet = tuple(each for each in buffered.buffers if drawn.openings.inlets[each.edges[0]])
    expected = measure_of(drawn, [0.5, -0.5])
    assert not drawn.buffers and inlet[0].length > 3
    assert measure_of(replace(drawn, buffers=inlet), [0.5, -0.5]) == pytest.approx(expected, 2e-4)

    on_mesh = measure_of(buffered, [4, -4])
    walked = walked_measure(buffered, np.array([4.0, -4.0]), on_mesh, 0.5, SELF)
    assert abs(walked.measure - on_mesh) < walked.error < 0.03


def test_an_eddy_across_an_outlet_brings_back_no_mixed_dye(tmp_path):
    """A belt runs against the flow up to x = 2, where the short channel ends."""

    def index_at_two(length):
        belt = [{"name": "belt", "wall": "floor", "speed": "x < 2"}]
        discrete = straight(tmp_path, length, belt, {"coefficients": {"belt": -3}})
        cost = discrete.cost_on(SELF)
        curve = CrossSections(discrete, cost).indices(cost.evaluate([-3]))
        return np.interp(length - 2, *curve), len(discrete.buffers)

    (cut, buffers), (whole, none) = index_at_two(2), index_at_two(4)
    print(cut, whole)
    assert (buffers, none) == (1, 0)
    assert cut == pytest.approx(whole, abs=0.02)


def test_a_buffer_adds_its_own_area_and_keeps_one_outer_wall(tmp_path):
    discrete = tee(tmp_path, 40, size=14)
    pieces = discrete.openings.pieces
    mesh = with_buffers(discrete.triangulation, [Buffer(tuple(each), 500) for each in pieces])
    depths = [mesh.places[np.isin(mesh.edges, each), :, 1].max() for each in pieces]
    walls = Walls(mesh.triangulation)
    assert min(depths) >= 500 and not walls.loops.any()
    assert walls.area == pytest.approx(discrete.region.area + 40 * sum(depths))
    assert mesh.triangulation.jacobians(np.array([[1 / 3, 1 / 3]])).min() > 0
