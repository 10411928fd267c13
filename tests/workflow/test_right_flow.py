"""A case with units that names no flow gets its inertia where that matters."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

import stokesmix
from stokesmix.common import SHIPPED
from stokesmix.flow.inertia import march
from stokesmix.flow.scales import Scales
from stokesmix.planning.budgets import BUDGETS
from tests.meshes import polygon

pytestmark = pytest.mark.usefixtures("no_figures")


def orifice(folder, speed, flow=None, **numerics):
    lower = [(0, -100), (200, -100), (200, -30), (240, -30), (240, -100), (1000, -100)]
    corners = [*lower, *((x, -y) for x, y in reversed(lower))]
    return stokesmix.build_case(
        domain={
            "mesh": polygon(folder / "orifice.geo", corners, right=[5], left=[11]),
            "unit": "um",
            "inlets": {"left": {"speed": f"{speed} mm/s", "scalar": "y > 0"}},
            "outlets": ["right"],
        },
        physics={"diffusivity": "2e-7 m^2/s", "flow": flow},
        numerics={"verification_points": 2000} | numerics,
    )


def belts(speed, flow=None, **sections):
    modes = [
        {"name": n, "wall": n, "speed": 1, "bound": f"{speed} mm/s"} for n in ("floor", "roof")
    ]
    return stokesmix.build_case(
        domain={"mesh": SHIPPED / "meshes/belts.geo", "unit": "um"},
        physics={"final_time": 1.5 / speed, "initial_scalar": "x < 125", "flow": flow},
        control={"modes": modes, "segments": 2} | sections.get("control", {}),
        search={"plan": "quick", "starts": 1} | sections.get("search", {}),
        numerics={"degree": 2, "verification_points": 0} | sections.get("numerics", {}),
    )


@pytest.mark.slow
def test_an_orifice_has_the_pressure_drop_of_a_real_fluid(tmp_path):
    """246 Pa is from an independent solver. Stokes flow has 179."""
    result = stokesmix.evaluate(orifice(tmp_path, 150), output=tmp_path / "job")
    assert (result.flow, result.reynolds) == ("navier-stokes", pytest.approx(30))
    assert result.pressure_drop == pytest.approx(246, rel=0.02)
    assert abs(result.pressure_drop - 246) < result.verified["pressure_drop_error"]


def test_inertia_is_left_out_where_it_changes_under_one_per_cent(tmp_path):
    coarse = {"mesh_sizes": 30, "verification_points": 0}
    slow, real = (
        stokesmix.evaluate(orifice(tmp_path, 5, flow, **coarse), output=tmp_path / str(flow))
        for flow in (None, "navier-stokes")
    )
    assert slow.flow == "steady" and slow.summary["with_inertia"]["cost"] == real.cost
    assert 0 < abs(slow.pressure_drop / real.pressure_drop - 1) < 0.01


def test_evaluate_and_an_objective_choose_alike(tmp_path):
    control, numerics = 0.2 * np.array([[1, 0.2], [-0.3, 1]]), {"mesh_sizes": 30}
    result = stokesmix.evaluate(belts(200, numerics=numerics), control, output=tmp_path)
    chosen, real, plain = (
        stokesmix.Objective(belts(200, flow, numerics=numerics)).cost(control)
        for flow in (None, "navier-stokes", "stokes")
    )
    assert result.flow == "navier-stokes" and result.cost == chosen == real
    assert abs(plain / real - 1) > 0.02


def test_a_weak_first_guess_does_not_keep_inertia_out_of_an_objective():
    control, numerics = 0.2 * np.array([[1, 0.2], [-0.3, 1]]), {"mesh_sizes": 30}
    weak = {"coefficients": {"floor": [1e-5, 1e-5]}}
    chosen, real = (
        stokesmix.Objective(belts(200, flow, numerics=numerics, control=weak)).cost(control)
        for flow in (None, "navier-stokes")
    )
    assert chosen == real


def test_a_flow_whose_inertia_cannot_be_computed_is_not_passed_off_as_right(tmp_path, monkeypatch):
    monkeypatch.setattr(march, "MOST_STEPS", 10)
    with pytest.raises(stokesmix.InputError, match=r"inertia may matter.*steady or stokes"):
        stokesmix.evaluate(belts(200, numerics={"mesh_sizes": 30}), [0.1] * 4, output=tmp_path)


@pytest.mark.parametrize("plan", ["quick", "none"])
def test_a_search_has_its_inertia_and_keeps_it_across_a_restart(tmp_path, plan):
    case = belts(200, search={"plan": plan, "max_iterations": 1}, numerics={"mesh_sizes": 40})
    result = stokesmix.optimize(case, output=tmp_path, comm=MPI.COMM_SELF)
    assert result.flow == result.case.physics.flow == "navier-stokes"
    assert result.cost == pytest.approx(result.summary["runs"][-1]["cost"], rel=1e-12)
    further = stokesmix.restart(tmp_path, search={"max_iterations": 2}, comm=MPI.COMM_SELF)
    assert further.flow == "navier-stokes" and further.cost < result.cost


@pytest.mark.slow
def test_a_plan_adds_a_round_if_only_its_result_shows_that_inertia_matters(tmp_path, monkeypatch):
    monkeypatch.setattr(Scales, "strong_control", lambda _: np.zeros((2, 2)))
    monkeypatch.setitem(BUDGETS, "quick", replace(BUDGETS["quick"], work=3e8, last_iterations=2))
    monkeypatch.setattr("stokesmix.planning.refinement._ITERATIONS_WITH_INERTIA", 2)
    result = stokesmix.optimize(belts(200), output=tmp_path, comm=MPI.COMM_SELF)
    *before, last = result.case.physics.flow
    assert set(before) == {"stokes"} and last == result.flow == "navier-stokes"
    assert result.cost == pytest.approx(result.summary["runs"][-1]["cost"], rel=1e-12)
    assert stokesmix.restart(tmp_path, comm=MPI.COMM_SELF).cost == result.cost
