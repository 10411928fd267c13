"""Numbers with units, the defaults of a device, and the keys that a designer needs."""

import pickle
import re
import subprocess
import sys

import pytest

from stokesmix.case import check_restart, dump_case, parse_case
from stokesmix.case.own_units import own_units
from stokesmix.common import SHIPPED, InputError
from stokesmix.results.storage.stored_case import case_of_folder
from stokesmix.workflow.checks.validation import validate

DEVICE = f"""
domain: {{mesh: {SHIPPED / "meshes/belts.geo"}, unit: um}}
physics: {{final_time: 2 s, initial_scalar: x < 125}}
control:
  modes: [{{name: belt, wall: [floor, roof], speed: 1, bound: 2 mm/s}}]
  segments: 2
numerics: {{mesh_sizes: 25}}
"""
SCALED = f"domain: {{mesh: {SHIPPED / 'meshes/cavity.geo'}}}"
LID = "control.modes=[{{name: lid, wall: top, {}}}]"


@pytest.mark.parametrize(
    ("key", "typed", "value"),
    [
        ("physics.final_time", "10ms", 0.01),
        ("physics.final_time", "1.5 min", 90),
        ("physics.final_time", "1e3 µs", 1e-3),
        ("physics.final_time", "2 h", 7200),
        ("physics.final_time", "3", 3),
        *(
            ("physics.viscosity", f"1 {u}", 1e-3)
            for u in ("cP", "mPa*s", "mPa·s", "mPa s", "mPa.s", "mPas")
        ),
        ("physics.density", "1.26 g/cm^3", 1260),
        ("physics.density", "1 g/mL", 1000),
        ("physics.density", "998 kg m⁻³", 998),
        *(("physics.diffusivity", f"400 {u}/s", 4e-10) for u in ("um^2", "µm²", "μm2", "um**2")),
        ("physics.diffusivity", "4e-6 cm2 s-1", 4e-10),
        ("physics.friction", "2 mPa*s/um", 2000),
        ("physics.friction", "2 (Pa s)/m", 2),
        ("objective.length", "50 microns", 5e-5),
        ("control.bound", "6 mm/min", 1e-4),
    ],
)
def test_a_number_is_read_in_si_and_stored_as_it_was_typed(key, typed, value):
    case = parse_case(DEVICE, [f"{key}={typed}"])
    section, name = key.split(".")
    assert getattr(getattr(case, section), name) == pytest.approx(value, rel=1e-13)
    assert parse_case(dump_case(case), [f"domain.mesh={case.domain.files[0].path}"]) == case
    assert dump_case(pickle.loads(pickle.dumps(case))) == dump_case(case)


def test_a_device_has_the_defaults_of_a_device_and_speaks_its_own_units():
    case = parse_case(DEVICE, ["numerics=null", "control.period=500 ms"])
    physics, units = case.physics, own_units(case)
    assert (physics.friction, physics.viscosity, physics.density) == ("no-slip", 1e-3, 1000)
    assert (case.control.weight, case.search.methods) == (0, ("lbfgs",))
    assert 93.75 / case.numerics.mesh_sizes[-1] == pytest.approx(10, rel=0.05)
    assert [units.time.show(0.25), units.speed.show(1e-3)] == ["250 ms", "1 mm/s"]
    assert all(f"{key}: null" in dump_case(case) for key in ("flow", "length", "range", "budget"))
    assert parse_case(DEVICE, ["numerics.mesh_sizes=[0.03 mm, 20]"]).levels[0].mesh_size == 30


def test_a_budget_stands_in_for_the_weight_and_picks_the_method_that_keeps_it():
    case = parse_case("control: {budget: 30}")
    assert (case.control.weight, case.search.methods) == (0, ("lbfgs",))
    assert parse_case("control: {budget: 30, weight: 1e-7}").control.weight == 1e-7


def test_a_restart_may_spell_a_number_in_another_unit_but_not_change_it():
    stored = parse_case(DEVICE)
    check_restart(stored, parse_case(DEVICE, ["physics.final_time=2000 ms", "domain.unit=µm"]))
    with pytest.raises(InputError, match=r"final_time from 2 s to 2 ms"):
        check_restart(stored, parse_case(DEVICE, ["physics.final_time=2 ms"]))


@pytest.mark.parametrize(
    ("text", "changes", "words"),
    [
        (DEVICE, "physics.final_time=2 mm", ["physics.final_time", "250 ms", "is a length"]),
        (DEVICE, "physics.viscosity=1 mm^2/s", ["physics.viscosity", "1 mPa*s"]),
        (DEVICE, "physics.friction={floor: 2 um}", ["physics.friction.floor", "slip length"]),
        (DEVICE, "physics.final_time=2 fortnite", ["unknown unit"]),
        (DEVICE, "physics.final_time=0,5 s", ["decimal comma"]),
        (DEVICE, "physics.final_time=-1 s", ["out of range"]),
        (DEVICE, "control.coefficients={belt: [1,5 mm/s]}", ["decimal comma"]),
        (DEVICE, "control.coefficients={belt: [1 Pa, 0]}", ["coefficients.belt", "2 mm/s"]),
        (DEVICE, "numerics.mesh_sizes=2 s", ["numerics.mesh_sizes", "50 um"]),
        (DEVICE, "sweep.x_range=[0, 1 s]", ["sweep.x_range", "a speed"]),
        (DEVICE, "domain.unit=s", ["domain.unit", "um, mm or m"]),
        (DEVICE, "control.period=3 s", ["control.period", "longer than", "2 s"]),
        (DEVICE, "control.period=1 us", ["control.period", "100,000"]),
        (DEVICE, "control.modes=[{name: a, speed: 1, bound: 1 Pa}]", ["bound", "a speed"]),
        (DEVICE, "control.modes=[{name: a, speed: 2 mm/s}]", ["shape", "bound"]),
        (DEVICE, "control.modes=[{name: a, speed: 1, force: 1}]", ["not both"]),
        (DEVICE, "control={modes: [{name: a, speed: 1}], budget: 1}", ["budget", "a has none"]),
        (DEVICE, "control.modes=[{name: a, speed: 1}]", ["bounds", "none for a"]),
        (DEVICE, "control.modes=[cos1]", ["mode cos1 is a force", "does not slip"]),
        (DEVICE, "physics.friction={roof: 3}", ["mode belt is a speed", "wall 'roof' slips"]),
        (DEVICE, "physics.friction={rof: 3}", ["physics.friction", "did you mean 'roof'"]),
        (DEVICE, "physics.friction={roof: 3, 2: 4}", ["physics.friction", "overlap"]),
        (DEVICE, "search.methods=[cg]", ["cg cannot keep to a bound"]),
        (DEVICE, "objective.measure=variance", ["objective.measure", "diffusivity"]),
        (SCALED, "physics.final_time=2 s", ["physics.final_time", "domain.unit"]),
        (SCALED, "physics.viscosity=1e-3", ["physics.viscosity", "domain.unit"]),
        (SCALED, "control.coefficients={1: [1 mm/s]}", ["control.coefficients", "domain.unit"]),
        (SCALED, LID.format("speed: 1"), ["mode lid is a speed", "wall 'top' slips"]),
        (SCALED, "physics.friction=free", ["no-slip", "0 for free slip"]),
        (SCALED, "physics.flow=creeping", ["physics.flow", "stokes, steady or navier-stokes"]),
        ("", "physics={flow: steady, initial_flow: r^2}", ["physics.initial_flow", "stokes"]),
        ("", "physics={flow: steady, friction: 0}", ["physics.flow", "no steady flow"]),
        ("control: {budget: 3}", "search.methods=[sd]", ["control.budget", "sd cannot"]),
    ],
    ids=lambda value: repr(value)[-40:],
)
def test_a_mistake_is_refused_with_its_key_and_a_way_out(text, changes, words):
    with pytest.raises(InputError) as caught:
        validate(parse_case(text, [changes]), "optimize")
    assert [word for word in words if word not in str(caught.value)] == [], str(caught.value)


def test_a_scaled_case_loads_no_library_of_units():
    script = "import sys, stokesmix; stokesmix.build_case(physics={'final_time': '1e-1'})\n"
    script += "sys.exit('pint' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], cwd=SHIPPED, check=True)


def test_a_name_is_the_same_with_its_accent_apart():
    modes, values = "modes: [{name: fe\u0301e, force: 1}]", "coefficients: {f\u00e9e: 2}"
    assert parse_case(f"control: {{{modes}, {values}}}").control.array().tolist() == [[2]]


def test_a_stored_folder_keeps_the_values_that_it_was_computed_with(tmp_path):
    typed = ["control.period=1.6 s/cycle", "physics.density=15 gr/cm3", "physics.viscosity=2 cP"]
    stored = re.sub(
        "mesh: .*", f"mesh: {SHIPPED / 'meshes/belts.geo'}", dump_case(parse_case(DEVICE, typed))
    )
    (tmp_path / "case.yml").write_text(stored)
    case = case_of_folder(tmp_path)
    assert (case.control.period, case.physics.density) == (1.6, 15_000)

    # Up to 0.2.0 these were stored as typed, and meant 1/2π of a second and grains.
    earlier = stored.replace("1.6 s", "1.6 s/cycle").replace("g/cm^3", "gr/cm3")
    (tmp_path / "case.yml").write_text(earlier)
    case = case_of_folder(tmp_path)
    assert (case.control.period, case.physics.density) == pytest.approx(
        (0.254648, 971.984), rel=2e-6
    )
    assert case.physics.viscosity.text == "2 cP"
