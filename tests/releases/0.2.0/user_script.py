"""A program written against release 0.2.0. It must run as it is on every later version.

    python user_script.py [case] [chambers] [channels] [commands]

It uses what that release added to 0.1.0, and writes into the working directory. Later versions may
add names and keys, so it only asks for its own. It reads the values of the mesh from an `Objective`
or from a job with no verification, and leaves a plan free to choose its keys.
"""

import contextlib
import csv
import io
import json
import sys
from pathlib import Path

import h5py
import numpy as np
import pint
import yaml

import stokesmix
from app.main import main

CASES = Path(__file__).resolve().parent / "cases"
CHAMBER, CHANNEL = CASES / "chamber.yml", CASES / "channel.yml"

# Each new key with its default in a scaled case and another value, as a `Case` shows them.
KEYS = {
    "control.budget": (None, 20.0),
    "objective.measure": ("mix-norm", "variance"),
    "search.candidates": (1, 3),
    "search.beam": (0, 2),
    "search.conjugacy": ("polak-ribiere", "fletcher-reeves"),
    "search.abandon_after": (1000, 0),
    "search.blends": (0, (0, 2, 1)),
    "numerics.state_tolerance": (1e-8, (1e-5, 1e-6, 1e-7)),
    "numerics.inertia_check": (True, False),
}
CHOICES = {
    "physics.flow": ("stokes", "steady", "navier-stokes", ("stokes", "stokes", "navier-stokes")),
    "control.period": (0.5,),
    "objective.length": (0.25,),
    "search.plan": ("none", "quick", "standard", "thorough"),
}

SUMMARY = {
    "units": dict, "cost": float, "measure": float, "mixing_index": float, "mix_norm": float,
    "g_norm": float, "flow": str, "reynolds": float, "peclet": float, "mesh_size": float,
}  # fmt: skip
MEASURES = "cost", "measure", "mixing_index", "mix_norm"
PLAN = {"name": str, "starts": int, "reached_best": int, "longer_may_gain": bool, "gap": float}
FILES = "case.yml inputs meshes basis control.csv schedule.csv report.html paraview/fields.pvd"

UNVERIFIED = {"mesh_sizes": 30, "degree": 2, "verification_points": 0}
BELTS = {"floor": [2e-4, -1e-4, 2e-4], "roof": [1e-4, 2e-4, -2e-4]}
PULSES = {"water": [4e-5] * 3 + [-4e-5] * 3, "dye": [-4e-5] * 3 + [4e-5] * 3}
# The chamber's drawing as a straight channel, 120 um long and 100 um wide.
STRAIGHT = {
    "domain": {
        "mesh": str(CASES / "chamber.geo"),
        "unit": "um",
        "inlets": {"left": {"speed": "50 um/s", "scalar": "y / 100"}},
        "outlets": ["right"],
    },
    "physics": {"viscosity": "20 cP", "diffusivity": "200 um^2/s"},
    "control": {"modes": [{"name": "belt", "wall": "floor", "speed": 1, "bound": "10 um/s"}]},
    "numerics": UNVERIFIED,
}


def same(actual, expected):
    assert type(actual) is type(expected) and actual == expected, (actual, expected)


def close(actual, expected, within=1e-9):
    np.testing.assert_allclose(actual, expected, rtol=within, atol=0)


def has(values, types):
    for key, kind in types.items():
        assert type(values[key]) is kind, (key, values[key])


def refused(function, *arguments, **keywords):
    """Why."""
    try:
        function(*arguments, **keywords)
    except stokesmix.InputError as error:
        return str(error)
    raise AssertionError(f"{function} took {arguments} and {keywords}")


def columns(path):
    with path.open(encoding="utf-8-sig") as file:
        return {heading: cells for heading, *cells in zip(*csv.reader(file), strict=True)}


def numbers(cells):
    return [float(cell) for cell in cells]


def value_of(case, key):
    section, name = key.split(".")
    return getattr(getattr(case, section), name)


def scaled_with(values):
    sections = {"physics": {"diffusivity": 0.01}}
    for key, value in values.items():
        section, name = key.split(".")
        sections.setdefault(section, {})[name] = value
    return stokesmix.build_case(**sections)


def case():
    default = stokesmix.build_case()
    changed = scaled_with({key: other for key, (_, other) in KEYS.items()})
    for key, (usual, other) in KEYS.items():
        same(value_of(default, key), usual)
        same(value_of(changed, key), other)
    for key, choices in CHOICES.items():
        for choice in choices:
            same(value_of(scaled_with({key: choice}), key), choice)
    same((default.domain.unit, default.domain.inlets, default.domain.outlets), (None,) * 3)
    same((default.search.plan, default.physics.mobility), ("none", None))
    same((changed.control.weight, changed.search.methods), (0.0, ("lbfgs",)))

    water = stokesmix.build_case(domain=STRAIGHT["domain"], physics={"diffusivity": 1e-10},
                                 control=STRAIGHT["control"])  # fmt: skip
    close([water.physics.viscosity, water.physics.density], [1e-3, 1000])
    same((water.search.plan, water.objective.measure), ("standard", "outlet"))
    same((water.control.weight, water.physics.final_time, water.control.segments), (0.0, None, 1))

    chamber = stokesmix.load_case(CHAMBER)
    physics, floor = chamber.physics, chamber.control.modes[0]
    close([physics.final_time, physics.viscosity, physics.diffusivity], [3, 0.02, 4e-11])
    same((floor.name, floor.wall, floor.speed.text), ("floor", "floor", "1"))
    close(floor.bound, 2e-4)
    for typed in 0.002, "2 cP", "2 mPa*s", "2 mPa·s", "2 mPa s", pint.Quantity(2, "cP"):
        close(stokesmix.load_case(CHAMBER, physics={"viscosity": typed}).physics.viscosity, 0.002)
    assert "viscosity" in refused(stokesmix.load_case, CHAMBER, physics={"viscosity": "2 mm/s"})
    assert "final_time" in refused(stokesmix.build_case, physics={"final_time": "2 s"})

    Path("table.csv").write_text("floor [mm/s];roof (um/s)\n0,2;100\n-0,1;200\n0,2;-200\n")
    tabled = stokesmix.load_case(CHAMBER, control={"coefficients": Path("table.csv").resolve()})
    close(tabled.control.array(), list(BELTS.values()))

    channel = stokesmix.load_case(CHANNEL)
    same((list(channel.domain.inlets), channel.domain.outlets), (["main", "side"], ("exit",)))
    side = channel.domain.inlets["side"]
    close([side.speed, channel.control.period], [1e-4, 0.8])
    same((side.scalar.text, channel.control.modes[1].inlet), ("1", "side"))
    assert "initial_scalar" in refused(
        stokesmix.load_case, CHANNEL, physics={"initial_scalar": "x"}
    )


def is_whole(result, figures):
    """Of a case with units, diffusion, no weight and a dye of 0 and 1 in equal parts."""
    summary, folder = result.summary, result.folder
    same(json.loads((folder / "summary.json").read_text()), summary)
    has(summary, SUMMARY)
    for name in MEASURES:
        same(getattr(result, name), summary[name])
        has(result.verified, {name: float, f"{name}_error": float, "method": str})
        close(summary[name], result.verified[name], 0.1)
    if result.verified["method"] == "finer discretisation":
        has(result.verified, {"mesh_size": float, "degree": int})
    close(
        [result.cost, result.mixing_index], [result.measure**2 / 2, 1 - result.measure / 0.5], 0.02
    )
    same((summary["flow"], summary["with_inertia"]), ("steady", None))
    physics, names = result.case.physics, result.case.control.names
    prandtl = physics.viscosity / physics.density / physics.diffusivity
    close(summary["peclet"] / summary["reynolds"], prandtl)
    bounds = [[mode.bound] for mode in result.case.control.modes]
    close(result.g_norm, np.sqrt(np.mean((result.coefficients / bounds) ** 2)))

    units = {
        "system": "SI",
        "length": "m",
        "time": "s",
        "coefficients": dict.fromkeys(names, "m/s"),
    }
    assert units.items() <= summary["units"].items()
    in_si, as_typed = columns(folder / "control.csv"), columns(folder / "schedule.csv")
    close([numbers(in_si[name]) for name in names], result.coefficients)
    close([numbers(as_typed[f"{name} [mm/s]"]) for name in names], 1e3 * result.coefficients)
    for name in "fields.h5", "film.h5":
        with h5py.File(folder / name) as file:
            assert file.attrs["units"] in ("SI", b"SI")
    for name in [*FILES.split(), *(f"{figure}.png" for figure in figures)]:
        assert (folder / name).exists(), name


def chambers():
    planned = stokesmix.load_case(CHAMBER, numerics={"mesh_sizes": ["0.04 mm", "30 um"]})
    best = stokesmix.optimize(planned, output="planned")
    is_whole(best, ["scalar", "final", "flow", "stretching", "control", "decay", "history"])
    summary, plan = best.summary, best.summary["plan"]
    same((summary["pressure_drop"], summary["undriven"]), (None, None))
    close(summary["mesh_size"], 30e-6)
    assert np.abs(best.coefficients).max() <= 2e-4 * (1 + 1e-9)
    assert {"measure", "mixing_index"} <= set(columns(best.folder / "history.csv"))
    with h5py.File(best.folder / "fields.h5") as fields:
        close(fields["points"][:].max(axis=0), [120e-6, 100e-6])
    assert "outlet" in refused(best.plot, "outlet")

    has(plan, PLAN)
    assert {"is_resolved", "obstacle", "better_given_cost"} <= set(plan)
    same((plan["name"], plan["starts"], plan["longer_may_gain"]), ("quick", 2, True))
    chosen = yaml.safe_load((best.folder / "plan.yml").read_text())
    stored = yaml.safe_load((best.folder / "case.yml").read_text())
    same({stored[section][key] for section in chosen for key in chosen[section]}, {None})
    same(len(best.case.rounds), 2)
    last = stokesmix.Objective(best.case)
    on_the_mesh = last.cost(best.coefficients)
    close(1 + plan["gap"], on_the_mesh / best.verified["cost"], 1e-6)
    close(last.mixing_index(best.coefficients), 1 - np.sqrt(2 * on_the_mesh) / 0.5, 0.02)
    assert on_the_mesh < last.cost(np.zeros(last.shape))

    # Electrodes at the two ends make both belts slide along x, at the mobility times the field.
    belts = stokesmix.Objective(stokesmix.load_case(CHAMBER, numerics=UNVERIFIED))
    field = {"name": "field", "voltage": {"left": 1, "right": 0}, "bound": "500 mV"}
    electrodes = stokesmix.load_case(
        CHAMBER,
        physics={"mobility": "6e-8 m^2/V/s"},
        control={"modes": [field]},
        numerics=UNVERIFIED,
    )
    same(electrodes.control.modes[0].voltage, {"left": 1.0, "right": 0.0})
    volts = np.array([0.4, -0.1, 0.2])
    speeds = 6e-8 * volts / 120e-6
    close(stokesmix.Objective(electrodes).cost([volts]), belts.cost([speeds, -speeds]), 1e-6)
    typed = {
        "floor": ["0.2 mm/s", "-100 um/s", 2e-4],
        "roof": pint.Quantity([0.1, 0.2, -0.2], "mm/s"),
    }
    close(belts.cost(typed), belts.cost(BELTS))

    # The paper's disk, at a Reynolds number well above 1.
    disk = {
        "control": {"modes": ["cos1"], "segments": 2},
        "numerics": {"mesh_sizes": 0.4, "storage_interval": 0.02, "verification_points": 1000},
    }
    control = [[40, -20]]
    stokes, inertia = (
        stokesmix.build_case(**disk, physics={"flow": flow}) for flow in ("stokes", "navier-stokes")
    )
    summary = stokesmix.evaluate(stokes, control).summary
    same([summary[key] for key in ("flow", "units", "peclet", "plan")], ["stokes", *[None] * 3])
    assert summary["reynolds"] > 1
    has(summary["with_inertia"], {"cost": float, "measure": float})
    cost = stokesmix.Objective(inertia).cost(control)
    close(summary["with_inertia"]["cost"], cost, 1e-6)
    assert abs(stokesmix.Objective(stokes).cost(control) / cost - 1) > 1e-3


def channels():
    pulsed = stokesmix.load_case(CHANNEL, numerics={"mesh_sizes": 30}, search={"max_iterations": 1})
    result = stokesmix.evaluate(pulsed, PULSES, gradient=True)
    is_whole(result, ["scalar", "flow", "control", "undriven", "outlet"])
    for name in "undriven", "outlet":
        assert result.plot(name).axes
    assert "decay" in refused(result.plot, "decay")
    undriven = result.summary["undriven"]
    has(undriven, {"measure": float, "mixing_index": float, "pressure_drop": float})
    # A pulse has no mean, and the flow is linear in it.
    close(result.summary["pressure_drop"], undriven["pressure_drop"], 0.01)
    refused(stokesmix.evaluate, pulsed, {"dye": [1e-5] * 6})

    objective, control = stokesmix.Objective(pulsed), result.coefficients
    at_rest = objective.mixing_index(np.zeros(objective.shape))
    close(at_rest, undriven["mixing_index"], 0.1)
    assert at_rest < objective.mixing_index(control)
    close(objective.cost(np.roll(control, 1, axis=1)), objective.cost(control), 1e-4)
    step = 1e-3 * control
    rise = (objective.cost(control + step) - objective.cost(control - step)) / 2
    close(np.vdot(objective.derivative(control), step), rise, 1e-2)

    # With the belt at rest, a start-up stays in the steady state that it begins in.
    steady = stokesmix.Objective(stokesmix.build_case(**STRAIGHT))
    physics = STRAIGHT["physics"] | {"final_time": "1 s"}
    control = STRAIGHT["control"] | {"segments": 1}
    start_up = stokesmix.build_case(**STRAIGHT | {"physics": physics, "control": control})
    same(steady.shape, (1, 1))
    close(stokesmix.Objective(start_up).mixing_index([0]), steady.mixing_index([0]), 0.01)


def command(*words, code=0):
    with contextlib.redirect_stdout(io.StringIO()):
        same(main([str(word) for word in words]), code)


def commands():
    Path("straight.yml").write_text(json.dumps(STRAIGHT))
    for plan in "quick", "standard", "thorough", "none":
        command("straight.yml", "--set", f"search.plan={plan}", "--check")
    command("straight.yml", "--set", "physics.flow=navier-stokes", "--check")
    command("straight.yml", "--set", "physics.density=3 mm", code=2)
    command("straight.yml", "--set", "domain.outlets=[nowhere]", "--check", code=2)
    for wall, code in ("roof", 0), ("floor", 2):  # A belt cannot slip.
        friction = f"physics.friction={{default: no-slip, {wall}: 10}}"
        command("straight.yml", "--set", friction, "--check", code=code)

    command(
        "evaluate", "straight.yml", "--set", "control.coefficients.belt=[0]", "--output", "idle"
    )
    idle = stokesmix.load_result("idle")
    same(idle.verified, None)
    close(idle.summary["pressure_drop"], 12 * 0.02 * 50e-6 * 120e-6 / 100e-6**2, 1e-6)  # Poiseuille
    close(idle.summary["undriven"]["measure"], idle.measure, 1e-6)
    close(stokesmix.Objective(idle.case).mixing_index([0]), idle.mixing_index, 1e-6)

    # With units, a sweep runs between the bounds.
    command("sweep", "straight.yml", "--set", "sweep.points=3", "--output", "line")
    line = columns(Path("line/sweep.csv"))
    close(numbers(line["belt[0]"])[::2], [-10e-6, 10e-6])
    for name in "cost", "measure", "mixing_index":
        close(float(line[name][1]), idle.summary[name], 1e-6)

    # The schedule that a job wrote for people reads back, and a summary with units needs units.
    for source in "line", "line/control.csv", "line/schedule.csv":
        again = stokesmix.load_case("straight.yml", control={"coefficients": source})
        close(again.control.array(), stokesmix.load_result("line").coefficients)
    scaled = {"modes": [{"name": "belt", "force": 1}], "coefficients": "line"}
    assert "unit" in refused(stokesmix.build_case, control=scaled)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (case, chambers, channels, commands)}
    asked, sys.argv[1:] = sys.argv[1:] or list(parts), []
    for name in asked:
        parts[name]()
        print(f"{name}: as released")
