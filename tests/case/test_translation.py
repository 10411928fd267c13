"""From a case to the plain values that the solver takes."""

from math import inf, pi

import numpy as np
import pytest

from stokesmix.case import parse_case
from stokesmix.case.translation import design_of, plan_of, problem_of
from stokesmix.common import SHIPPED
from stokesmix.problem.problem import WorkingUnits

SCALED = """
physics: {final_time: 0.8, diffusivity: 0.002, friction: 3}
control: {modes: [cos1, sin2], segments: 2, bound: 4}
"""
CHANNEL = f"""
domain:
  mesh: {SHIPPED / "meshes/channel.geo"}
  unit: mm
  inlets: {{left: {{speed: 3 mm/s, scalar: y}}}}
  outlets: [right]
physics:
  viscosity: 2 cP
  density: 1.25 g/cm^3
  diffusivity: 400 um^2/s
  mobility: 5e-8
  friction: {{default: no-slip, roof: 30 mPa*s/mm}}
control:
  period: 0.5 s
  segments: 2
  modes:
    - {{name: belt, wall: floor, speed: 1, bound: 2 mm/s}}
    - {{name: shear, wall: roof, force: 1, bound: 0.5 Pa}}
    - {{name: pump, inlet: left, bound: 1 mm/s}}
    - {{name: field, voltage: {{floor: 1, roof: -1}}, bound: 10 V}}
objective: {{length: 250 um}}
"""


def test_scaled_numbers_pass_as_they_are():
    problem = problem_of(parse_case(SCALED))
    assert (problem.viscosity, problem.diffusivity, problem.final_time) == (1, 0.002, 0.8)
    assert problem.frictions == {"default": 3}
    assert problem.gains.tolist() == [1, 1]
    assert problem.units == WorkingUnits(1, 1, "")


def test_a_device_gets_the_length_of_its_mesh_and_seconds():
    problem = problem_of(parse_case(CHANNEL))
    assert (problem.viscosity, problem.diffusivity) == pytest.approx((1.6, 4e-4))
    assert problem.frictions == pytest.approx({"default": inf, "roof": 15})
    assert (problem.inlets["left"].speed, problem.mix_length) == pytest.approx((3, 0.25))
    assert problem.gains == pytest.approx([1e3, 500, 1e3, 0.05])
    assert problem.units == WorkingUnits(1e-3, 2e-3, "mm")
    assert (problem.final_time, problem.span) == (None, 0.5)


def test_units_of_one_leave_the_physics_of_a_scaled_case_but_not_its_norms():
    ones = "domain.unit=m", "physics={viscosity: 1, density: 1}"
    scaled, device = (problem_of(parse_case(SCALED, changes)) for changes in ((), ones))
    for name in "viscosity", "diffusivity", "frictions", "final_time", "modes":
        assert getattr(device, name) == getattr(scaled, name)
    assert device.gains.tolist() == scaled.gains.tolist()
    assert (scaled.norm_is_centred, scaled.mix_length_in(4 * pi)) == (False, 1)
    assert (device.norm_is_centred, device.mix_length_in(4 * pi)) == (True, 2)
    assert scaled.design.gram(pi * np.eye(2)) == pytest.approx(0.4 * pi * np.eye(4))
    assert device.design.gram(pi * np.eye(2)) == pytest.approx(np.eye(4) / 4 / 4**2)


def test_a_device_at_all_its_bounds_has_the_effort_one():
    design = design_of(parse_case(CHANNEL))
    assert design.bounds == pytest.approx([2e-3, 0.5, 1e-3, 10])
    control = design.held(design.bounds)
    assert control @ design.gram(np.ones((4, 4))) @ control == pytest.approx(1)
    assert (design.pulses, design.is_periodic) == ((2,), True)


@pytest.mark.parametrize(
    ("period", "durations"), [("null", [0.4, 0.4]), (0.3, [0.45, 0.35]), (0.7, [0.45, 0.35])]
)
def test_a_segment_counts_for_as_long_as_it_acts_over_all_periods(period, durations):
    design = design_of(parse_case(SCALED, [f"control.period={period}"]))
    assert design.durations == pytest.approx(durations)
    assert not design.is_periodic


def test_only_a_device_leaves_the_choice_of_its_flow_open():
    assert {level.flow for level in parse_case(SCALED).levels} == {"stokes"}
    assert {level.flow for level in parse_case(CHANNEL).levels} == {None}


def test_a_plan_has_each_round_with_its_own_values_and_the_given_start():
    changes = (
        "numerics={mesh_sizes: [0.2, 0.1], precision: [single, double]}",
        "search={starts: 4, methods: lbfgs, keep: [2, 1], blends: [0, 3], weight_factors: [5, 1]}",
        "control.coefficients={sin2: [1, -2]}",
    )
    plan = plan_of(parse_case(SCALED, changes))
    assert [
        (each.level.mesh_size, each.level.precision, each.keep, each.offspring, each.weight_factor)
        for each in plan.rounds
    ] == [(0.2, "single", 2, 0, 5), (0.1, "double", 1, 3, 1)]
    assert [plan.runs_in(index) for index in (0, 1)] == [4, 5]
    assert plan.given.tolist() == [0, 0, 1, -2]
