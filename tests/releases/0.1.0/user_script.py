"""A program written against release 0.1.0. It must run as it is on every later version.

    python user_script.py [names] [case] [jobs] [commands]

It writes into the working directory. Later versions may add names and keys, so it only asks for
its own.
"""

import contextlib
import csv
import dataclasses
import inspect
import io
import json
import sys
from pathlib import Path

import numpy as np

import stokesmix
from app.main import main

CASES = Path(__file__).resolve().parent / "cases"

SIGNATURES = {
    "build_case": "**sections",
    "load_case": "path **sections",
    "evaluate": "case coefficients=None gradient=False output=None comm=None",
    "optimize": "case output=None comm=None",
    "restart": "folder comm=None **sections",
    "load_result": "folder",
    "Objective": "case round=-1 comm=None",
}

# Each key with its default and another value, as a `Case` shows them. Formulas stand as their text.
KEYS = {
    "domain.mesh": ("disk", "disk"),
    "physics.final_time": (1.0, 2.0),
    "physics.friction": (0.5, 3.0),
    "physics.initial_scalar": ("sin(2*pi*y)", "x"),
    "physics.initial_flow": ("0", "1 - r^2"),
    "physics.diffusivity": (0.0, 0.001),
    "control.modes": (("1", "cos1", "sin1", "cos2", "sin2"), ("cos1", "sin3")),
    "control.segments": (10, 2),
    "control.weight": (1e-6, 1e-5),
    "control.coefficients": (None, {"cos1": (1.0, 2.0)}),
    "control.bound": (None, 30.0),
    "search.starts": (5, 2),
    "search.range": (100.0, 50.0),
    "search.seed": (0, 7),
    "search.methods": (("sd", "cg"), ("lbfgs", "cg")),
    "search.line_search": (None, "linearized"),
    "search.gradient": ("adjoint", "adjoint"),
    "search.tolerance": (1e-5, (1e-3, 1e-4)),
    "search.max_iterations": (10_000, (5, 6)),
    "search.keep": (1, (2, 1)),
    "search.weight_factors": (1.0, (2.0, 1.0)),
    "search.first_step": (8.0, 4.0),
    "search.sufficient_decrease": (0.3, 0.1),
    "search.bisection_width": (1.0, 2.0),
    "search.slope_tolerance": (1e-10, 1e-8),
    "search.relative_slope_tolerance": (1e-3, 0.0),
    "search.increment": (1e-5, 1e-4),
    "numerics.mesh_sizes": ((0.1, 0.05, 0.025), (0.3, 0.2)),
    "numerics.degree": (2, (1, 3)),
    "numerics.backend": ("kernel", "kernel"),
    "numerics.time_stepper": ("magnus", "rk2"),
    "numerics.step_rule": (None, "outflow"),
    "numerics.precision": ("double", ("single", "double")),
    "numerics.stokes_solver": ("direct", "projection"),
    "numerics.projection_tolerance": (1e-10, 1e-8),
    "numerics.storage_interval": (None, (0.02, 0.01)),
    "numerics.verification_points": (500_000, 0),
    "sweep.x": (None, "cos1[0]"),
    "sweep.y": (None, {"sin3": (1.0, 0.0)}),
    "sweep.x_range": (None, (0.0, 1.0)),
    "sweep.y_range": (None, (-1.0, 1.0)),
    "sweep.points": ((21,), (3, 4)),
}
CHOICES = {
    "search.line_search": ("backtracking", "exact", "linearized"),
    "search.gradient": ("adjoint", "vf", "fd", "hybrid"),
    "numerics.backend": ("kernel", "firedrake"),
    "numerics.time_stepper": ("magnus", "rk3", "rk2"),
    "numerics.step_rule": ("outflow", "speed"),
    "numerics.stokes_solver": ("direct", "projection"),
}

SUMMARY = {
    "format": int, "status": str, "cost": float, "mix_norm": float, "variance": float,
    "g_norm": float, "mesh_size": float, "coefficients": dict, "gradient": dict, "verified": dict,
    "runs": list, "work": dict,
}  # fmt: skip
VERIFIED = {
    "cost": float, "mix_norm": float, "cost_error": float, "mix_norm_error": float, "method": str,
}  # fmt: skip
RUN = {
    "round": int, "start": int, "method": str, "mesh_size": float, "ranks": int, "iterations": int,
    "transport_solves": int, "cost": float, "status": str,
}  # fmt: skip
WORK = {
    "dofs": int, "stages": int, "forward_seconds": float, "gradient_seconds": float,
    "transport_solves": int,
}  # fmt: skip
COLUMNS = {
    "history.csv": "round start method iteration mesh_size cost mix_norm g_norm residual "
    "step_length cost_evaluations gradient_evaluations transport_solves cos1[0] cos1[1]",
    "control.csv": "start_time end_time cos1",
    "decay.csv": "time mix_norm variance",
    "sweep.csv": "x y cost mix_norm g_norm cos1[0] cos1[1] slope_x slope_y gradient_cos1[0]",
}
FIGURES = "scalar", "final", "flow", "stretching", "control", "decay", "history"
STUDIES = (
    "flows amplitudes gradients solves convergence single-modes combined-modes invariance methods "
    "actuators"
)

SMALL = {
    "control": {"modes": ["cos1"], "segments": 2},
    "search": {"starts": 1, "range": 10, "methods": ["sd"], "max_iterations": 1},
    "numerics": {"mesh_sizes": 0.4, "storage_interval": 0.02, "verification_points": 2000},
}
# Of SMALL at cos1 = [10, -5]: the cost, and the Riesz coefficients of its gradient.
COST, GRADIENT = 1.727598988e-2, [-1.376917345e-3, -9.54319470e-4]


def same(actual, expected):
    """Equal, and of the very same types throughout."""
    assert type(actual) is type(expected) and actual == expected, (actual, expected)
    if isinstance(expected, dict):
        actual, expected = tuple(actual.values()), tuple(expected.values())
    for pair in zip(actual, expected, strict=True) if isinstance(expected, tuple | list) else ():
        same(*pair)


def has(values, types):
    for key, kind in types.items():
        assert type(values[key]) is kind, (key, values[key])


def has_columns(path):
    with path.open() as file:
        assert set(COLUMNS[path.name].split()) <= set(next(csv.reader(file))), path


def raises(kind, function, *arguments, **keywords):
    try:
        function(*arguments, **keywords)
    except kind:
        return
    raise AssertionError(f"{function} did not raise {kind}")


def names():
    exported = {*SIGNATURES, "Case", "InputError", "Result", "__version__"}
    assert exported <= set(stokesmix.__all__) & set(dir(stokesmix))
    assert isinstance(stokesmix.__version__, str)
    assert issubclass(stokesmix.InputError, ValueError)
    for name, expected in SIGNATURES.items():
        spelled = [
            "**" * (each.kind is each.VAR_KEYWORD)
            + each.name
            + ("" if each.default is each.empty else f"={each.default}")
            for each in inspect.signature(getattr(stokesmix, name)).parameters.values()
        ]
        assert [each for each in spelled if each in expected.split()] == expected.split(), name


def value_of(case, key):
    section, name = key.split(".")
    value = getattr(getattr(case, section), name)
    return value.text if name.startswith("initial_") else value


def case():
    sections = {}
    for key, (_, other) in KEYS.items():
        section, name = key.split(".")
        sections.setdefault(section, {})[name] = other
    default, changed = stokesmix.build_case(), stokesmix.build_case(**sections)
    assert isinstance(default, stokesmix.Case) and default == stokesmix.Case()
    for key, values in KEYS.items():
        same((value_of(default, key), value_of(changed, key)), values)
    for key, choices in CHOICES.items():
        section, name = key.split(".")
        for choice in choices:
            same(value_of(stokesmix.build_case(**{section: {name: choice}}), key), choice)
    raises(ValueError, setattr, default.control, "segments", 3)
    raises(stokesmix.InputError, stokesmix.build_case, control={"segmants": 3})

    fields = "mesh_size degree tolerance max_iterations precision keep weight_factor"
    fields = [*fields.split(), "storage_interval", "mesh_file"]
    same(len(default.rounds), 3)
    for round_, expected in [
        (default.rounds[2], (0.025, 2, 1e-5, 10_000, "double", 1, 1.0, None, None)),
        (changed.rounds[0], (0.3, 1, 1e-3, 5, "single", 2, 2.0, 0.02, None)),
    ]:
        same(tuple(getattr(round_, name) for name in fields), expected)
    same((default.start_range, changed.start_range), (100.0, 30.0))
    same((default.is_disk_with_waves, default.input_files), (True, ()))
    same((default.domain.files, default.domain.is_meshed), ((), False))
    same(default.numerics.chosen_step_rule, "outflow")
    same((changed.control.names, changed.control.waves), (("cos1", "sin3"),) * 2)
    same(
        (default.control.array(), changed.control.array().tolist()), (None, [[1.0, 2.0], [0.0] * 2])
    )
    same(changed.control.table(np.arange(4)), {"cos1": [0.0, 1.0], "sin3": [2.0, 3.0]})
    dye = default.physics.initial_scalar
    same((str(dye), dye.key), ("sin(2*pi*y)", "physics.initial_scalar"))
    same(dye(np.zeros(1), np.array([0.25])).tolist(), [1.0])

    drawn = stokesmix.load_case(CASES / "drawing.yml", control={"segments": 4})
    same((drawn.control.segments, drawn.is_disk_with_waves), (4, False))
    same((drawn.control.names, drawn.control.waves), (("lid", "rotor"), ()))
    rotor = drawn.control.modes[1]
    same(
        (rotor.name, rotor.wall, rotor.force.text, str(rotor)), ("rotor", "post", "1 + x", "rotor")
    )
    everywhere = stokesmix.build_case(control={"modes": [{"name": "all", "force": "x"}]})
    same(everywhere.control.modes[0].wall, None)
    (script,), image = drawn.domain.mesh, drawn.physics.initial_scalar
    same(drawn.input_files, (script, image.file))
    same((drawn.domain.files, drawn.rounds[0].mesh_file), ((script,), script))
    same((script.path, script.paths), (CASES / "box.geo", (CASES / "box.geo", CASES / "sizes.geo")))
    same((script.size, script.is_unchanged(), len(script.digest)), (None, True, 64))
    same(script.copies[0], Path("inputs", script.digest[:12], "box.geo"))
    same((image.file.path, image.pixels.shape), (CASES / "dye.png", (8, 10)))
    assert image.pixels.dtype == np.float32 and callable(image.over)
    same((float(image.pixels.min()), float(image.pixels.max())), (-1.0, 1.0))

    meshed = stokesmix.build_case(domain={"mesh": CASES / "square.msh"})
    same((meshed.domain.is_meshed, meshed.domain.files[0].size), (True, 0.767))
    same(meshed.numerics.mesh_sizes, (0.767,))


def has_a_whole_summary(folder):
    summary = json.loads((Path(folder) / "summary.json").read_text())
    has(summary, SUMMARY)
    has(summary["verified"], VERIFIED)
    has(summary["work"], WORK)
    same(summary["format"], 1)
    for run in summary["runs"]:
        has(run, RUN)
    return summary


def jobs():
    from mpi4py import MPI

    small, control = stokesmix.build_case(**SMALL), [[10, -5]]
    objective = stokesmix.Objective(small, round=0, comm=MPI.COMM_SELF)
    same((objective.shape, objective.gram.shape), ((1, 2), (2, 2)))
    assert np.isclose(objective.cost(control), COST, rtol=1e-6, atol=0), objective.cost(control)
    assert np.allclose(objective.gradient([10, -5]), GRADIENT, rtol=1e-5, atol=0)
    assert np.allclose(objective.derivative(control), [objective.gram @ GRADIENT], 1e-5, 0)
    assert 0 < objective.mix_norm({"cos1": [10, -5]}) ** 2 / 2 < COST

    diffusing = stokesmix.build_case(**SMALL, physics={"diffusivity": 0.01})
    result = stokesmix.evaluate(diffusing, control, gradient=True, comm=MPI.COMM_SELF)
    assert isinstance(result, stokesmix.Result) and result.folder.parent.name == "results"
    same(has_a_whole_summary(result.folder), result.summary)
    has(result.verified, {"mesh_size": float, "degree": int})
    same((result.status, result.verified["method"]), ("evaluated", "finer discretisation"))
    for name in "cost", "mix_norm", "g_norm", "variance", "verified":
        same(getattr(result, name), result.summary[name])
    same((result.coefficients.tolist(), result.gradient.shape), ([[10.0, -5.0]], (1, 2)))
    same(result.case.control.coefficients, {"cos1": (10.0, -5.0)})
    raises(dataclasses.FrozenInstanceError, setattr, result, "cost", 0)

    first = stokesmix.optimize(small, output="mine", comm=MPI.COMM_SELF)
    further = stokesmix.restart("mine", search={"max_iterations": 2}, comm=MPI.COMM_SELF)
    summary = has_a_whole_summary("mine")
    assert further.cost < first.cost == stokesmix.load_result("mine/earlier/1").cost
    same((summary["status"], summary["runs"][0]["iterations"]), ("max_iterations", 2))
    has(summary["verified"], {"points": int})
    same(summary["verified"]["method"], "characteristics")
    files = "case.yml checkpoint.h5 fields.h5 film.h5 report.html paraview/fields.pvd basis"
    for name in [*files.split(), *(f"{figure}.png" for figure in FIGURES)]:
        assert Path("mine", name).exists(), name
    for name in "history.csv", "control.csv", "decay.csv":
        has_columns(Path("mine", name))
    for name in FIGURES:
        assert further.plot(name).axes
    further.plot().savefig("dye.png")


def command(line, code=0):
    """What it prints."""
    with contextlib.redirect_stdout(io.StringIO()) as out:
        same(main(line.split()), code)
    return out.getvalue()


def commands():
    Path("small.yml").write_text(json.dumps(SMALL))
    quiet = "small.yml --set numerics.verification_points=0"
    assert stokesmix.__version__ in command("--version")
    assert all(study in command("--help") for study in STUDIES.split())
    same(command("-h"), command("--help"))
    for line in "", "optimize small.yml", "bench --set numerics.mesh_sizes=0.4 --output timings":
        assert "The case is valid" in command(f"{line} --check")
    command("small.yml --set search.stars=1", 2)

    command(f"{quiet} --output job --wall-time 0.001s -tao_monitor", 75)
    same(json.loads(Path("job/summary.json").read_text())["status"], "stopped")
    command("--restart job --set search.tolerance=1e-6")
    Path("job/report.html").unlink()
    command("report job")
    assert Path("job/report.html").exists()

    command(f"evaluate {quiet} --gradient --set control.coefficients=job --output again")
    assert np.isclose(stokesmix.load_result("again").cost, stokesmix.load_result("job").cost)
    command(f"sweep {quiet} --gradient --set sweep.points=2 --output plane")
    has_columns(Path("plane/sweep.csv"))
    assert Path("plane/sweep.png").exists()

    for effort in "--smoke", "--full":
        command(f"reproduce invariance {effort} --output studies --wall-time 0.001s", 75)

    # A file stands where the job has to make a folder.
    Path("blocked").mkdir()
    Path("blocked/basis").touch()
    command(f"{quiet} --output blocked", 1)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (names, case, jobs, commands)}
    asked, sys.argv[1:] = sys.argv[1:] or list(parts), []
    for name in asked:
        parts[name]()
        print(f"{name}: as released")
