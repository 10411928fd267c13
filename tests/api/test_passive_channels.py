"""Channels with no actuator, and inlets that lie side by side."""

import numpy as np
import pytest
from mpi4py import MPI
from scipy.optimize import brentq

import stokesmix
from stokesmix.case import dump_case, parse_case
from stokesmix.workflow.check import check
from tests.meshes import polygon, strip
from tests.problems import solved
from tests.verification.exact import graetz, graetz_index


def side_by_side(folder, split, speeds, **physics):
    corners = [(0, 0), (4, 0), (4, 1), (0, 1), (0, split)]
    inlets = {"dye": {"speed": speeds[0], "scalar": 1}, "water": {"speed": speeds[1], "scalar": 0}}
    return stokesmix.build_case(
        domain={
            "mesh": polygon(folder / "pair.geo", corners, right=[1], water=[3], dye=[4]),
            "inlets": inlets,
            "outlets": ["right"],
        },
        physics={"diffusivity": 1 / 150} | physics,
        numerics={"mesh_sizes": 0.15, "verification_points": 0},
    )


@pytest.mark.usefixtures("no_figures")
def test_two_inlets_side_by_side_between_slipping_walls_make_a_plug_flow(tmp_path):
    result = stokesmix.evaluate(
        side_by_side(tmp_path, 0.25, [1, 1], friction=0), output=tmp_path / "a"
    )
    assert result.mixing_index == pytest.approx(graetz_index(150, 4, 0.25, slips=True), abs=0.002)
    assert result.pressure_drop == pytest.approx(0, abs=1e-9)


def test_two_inlets_side_by_side_share_one_parabola(tmp_path):
    share = 3 * 0.25**2 - 2 * 0.25**3
    speeds = [share / 0.25, (1 - share) / 0.75]
    discrete = solved(side_by_side(tmp_path, 0.25, speeds, friction="no-slip"))
    assert discrete.pressure_drop(discrete.problem.design.rest) == pytest.approx(12 * 4, rel=1e-7)


def test_so_do_two_of_any_speeds_for_their_pressure_drop(tmp_path):
    discrete = solved(side_by_side(tmp_path, 0.5, [0.2, 1.8], friction="no-slip"))
    assert discrete.pressure_drop(discrete.problem.design.rest) == pytest.approx(12 * 4, rel=0.005)


def test_dye_diffuses_on_through_an_outlet_at_a_low_peclet_number(tmp_path):
    case, index = graetz(tmp_path, 10, 2, 0.5, mesh_sizes=0.2)
    discrete = solved(case)
    measure = discrete.cost_on(MPI.COMM_SELF).evaluate(discrete.problem.design.rest).measure
    assert measure == pytest.approx((1 - index) / 2, rel=0.005)


@pytest.fixture(scope="module")
def passive(tmp_path_factory):
    """100 um wide and 12 widths long, at a Péclet number of 30."""
    return stokesmix.build_case(
        domain={
            "mesh": strip(tmp_path_factory.mktemp("strip"), 1200, 100),
            "unit": "um",
            "inlets": {"left": {"speed": "0.3 mm/s", "scalar": "y < 50"}},
            "outlets": ["right"],
        },
        physics={"diffusivity": "1000 um^2/s"},
        numerics={"mesh_sizes": 25},
    )


def test_a_passive_channel_is_just_evaluated_and_has_its_mixing_length(passive, tmp_path):
    result = stokesmix.optimize(passive, output=tmp_path)
    assert (result.status, result.coefficients.shape, result.warnings) == ("evaluated", (0, 1), [])
    assert result.mixing_index == pytest.approx(graetz_index(30, 12, 0.5), abs=2e-4)
    assert [result.reynolds, result.peclet] == pytest.approx([0.03, 30])
    assert result.pressure_drop == pytest.approx(12e-3 * 3e-4 * 1.2e-3 / 1e-8)
    widths = brentq(lambda length: graetz_index(30, length, 0.5) - 0.9, 1, 12)
    assert result.mixing_length == pytest.approx(widths * 1e-4, rel=0.02)

    sections = np.genfromtxt(tmp_path / "sections.csv", delimiter=",", names=True)
    assert sections[0].tolist() == (0, result.on_mesh["mixing_index"])
    halfway = np.interp(6e-4, sections["distance"], sections["mixing_index"])
    assert halfway == pytest.approx(graetz_index(30, 6, 0.5), abs=0.003)
    assert result.plot("outlet").axes[0].get_legend() is None
    assert stokesmix.restart(tmp_path).cost == result.cost


def test_a_passive_channel_can_be_checked_and_stored_but_not_varied(passive, tmp_path):
    text = check(passive, "optimize", 2, with_gradient=False, output=None, restart=None)
    assert "Reynolds number 0.03, Peclet number 30" in text
    assert "modes: []" in dump_case(passive)
    with pytest.raises(stokesmix.InputError, match="a passive channel has none to vary"):
        stokesmix.Objective(passive)
    with pytest.raises(stokesmix.InputError, match="nothing stirs"):
        parse_case("control: {modes: []}")


@pytest.mark.usefixtures("no_figures")
def test_the_mixing_length_starts_where_the_arms_meet(tmp_path):
    def length(arm):
        lower = [(0, -arm), (1, -arm), (1, -0.5), (9, -0.5)]
        corners = [*lower, *((x, -y) for x, y in reversed(lower))]
        inlets = {"south": {"speed": 0.5, "scalar": 0}, "north": {"speed": 0.5, "scalar": 1}}
        mesh = polygon(tmp_path / "tee.geo", corners, south=[0], east=[3], north=[6])
        case = stokesmix.build_case(
            domain={"mesh": mesh, "inlets": inlets, "outlets": ["east"]},
            physics={"friction": "no-slip", "diffusivity": 0.04},
            numerics={"mesh_sizes": 0.25, "verification_points": 0},
        )
        return stokesmix.evaluate(case, output=tmp_path / str(arm)).mixing_length

    widths = brentq(lambda length: graetz_index(25, length, 0.5) - 0.9, 1, 12)
    assert [length(0.8), length(2)] == pytest.approx([length(6)] * 2, abs=0.15)
    assert widths - 1 < length(3) < widths + 1
