"""Case files as people save and type them."""

import codecs
import subprocess
import sys
from pathlib import Path

import pytest

from stokesmix.case import Case, Numerics, load_case, parse_case
from stokesmix.case.translation import plan_of
from stokesmix.common import InputError
from stokesmix.problem.discretisation import Discretisation
from stokesmix.problem.plan import Round

TEXT = """\
# Mélange
physics:
  friction: 0.25
control:
  modes: [1, cos1]
  segments: 2
"""


def level(size, degree):
    """With what a case in scaled numbers has by default."""
    points = Numerics().verification_points
    return Discretisation(size, degree, flow="stokes", verification_points=points)


def test_no_file_means_the_largest_problem_of_the_paper():
    case = load_case(None)
    assert case.control.modes == ("1", "cos1", "sin1", "cos2", "sin2")
    assert (case.control.segments, case.control.weight, case.control.array()) == (10, 1e-6, None)
    assert plan_of(case).rounds == tuple(
        Round(level(size, 2), 1e-5, 10000) for size in (0.1, 0.05, 0.025)
    )


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252")),
        *(TEXT.encode(name) for name in ("utf-16-le", "utf-16-be", "utf-32-le", "mac-roman")),
        *(TEXT.replace("Mélange", "混合器 表").encode(name) for name in ("sjis", "gbk")),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r", "\t\n")),
        TEXT.replace(" ", "\xa0").encode(),
        TEXT.replace(": ", ":\t").encode(),
        TEXT.replace("Mélange", "and so on… more").encode("cp1252"),
        f"---\n{TEXT}---\n".encode(),
    ],
)
def test_how_a_file_is_saved_does_not_change_the_case(tmp_path, content):
    path = tmp_path / "mon cas é.yml"
    path.write_bytes(content)
    case = load_case(path)
    assert case.physics.friction == 0.25
    assert case == parse_case(TEXT)


@pytest.mark.parametrize(
    ("key", "typed", "expected"),
    [
        *(("control.weight", text, 2e-6) for text in ("2e-6", "2.0E-06", "2e−6", "2d-6", "'2e-6'")),
        *(("physics.friction", text, 0.75) for text in ('"0.75"', ".75", "+0.75", "“0.75”")),
        ("control.segments", "12.0", 12),
        *(("search.max_iterations", text, 2000) for text in ("2_000", "2e3")),
        ("search.max_iterations", "0", 0),
        ("search.seed", "18446744073709551615", 2**64 - 1),
        ("search.methods", "SD", ("sd",)),
        ("search.methods", "cg, sd", ("cg", "sd")),
        ("control.modes", "1", ("1",)),
        ("control.modes", "[Cos1, '1', SIN 3]", ("cos1", "1", "sin3")),
        ("numerics.mesh_sizes", "0.2", (0.2,)),
        ("numerics.mesh_sizes", "[0.2,0.2,0.1]", (0.2, 0.2, 0.1)),
        ("numerics.degree", "[2,3,4]", (2, 3, 4)),
        ("numerics.backend", "\uff26iredrake", "firedrake"),
        ("control.coefficients", "{1: [10,0], Sin1: [0,10]}", {"1": (10, 0), "sin1": (0, 10)}),
        ("control.coefficients", "{1: &a [−1], sin1: *a}", {"1": (-1,), "sin1": (-1,)}),
    ],
)
def test_a_clear_spelling_is_read_alike_in_a_file_and_in_an_override(key, typed, expected):
    section, name = key.split(".")
    for case in parse_case(f"{section}:\n  {name}: {typed}"), load_case(None, [f"{key}={typed}"]):
        value = getattr(getattr(case, section), name)
        assert value == expected
        assert type(value) is type(expected)


@pytest.mark.parametrize("text", ["", "# nothing", "physics:\ncontrol: {}", "search:\n  starts:"])
def test_what_is_empty_takes_its_default(text):
    assert parse_case(text) == Case()


def test_overrides_apply_in_order_and_leave_other_keys_alone():
    overrides = ["control.segments=3", "control={segments: 4}", "physics.friction=null"]
    case = parse_case(TEXT, overrides)
    assert (case.control.segments, case.control.modes) == (4, ("1", "cos1"))
    assert case.physics.friction == 0.5


def test_an_override_replaces_a_value_that_would_be_refused():
    assert parse_case("search: {starts: many}", ["search.starts=2"]).search.starts == 2


def test_rounds_pair_each_mesh_with_its_own_settings():
    case = parse_case("numerics: {mesh_sizes: [0.2, 0.1], degree: [1, 3]}\nsearch: {tolerance: 1}")
    assert plan_of(case).rounds == (
        Round(level(0.2, 1), 1.0, 10000),
        Round(level(0.1, 3), 1.0, 10000),
    )


def test_reading_a_case_imports_no_heavy_library_and_no_layer_above():
    script = "import sys, stokesmix.case; stokesmix.case.load_case(None); print(*sys.modules)"
    root = Path(__file__).parents[2]
    modules = subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True).split()
    assert not {"firedrake", "mpi4py", "petsc4py", "scipy"} & set(modules)
    assert {name.split(".")[1] for name in modules if name.startswith("stokesmix.")} == {
        "case",
        "domain",
        "problem",
        "inputs",
        "stack",  # The package prepares the environment.
        "common",
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-be", "cp1252", "latin-1"])
@pytest.mark.parametrize("above", ["", "# Düse, 20 °C\n", "#\n" * 110_000], ids=len)
def test_the_signs_of_a_unit_are_read_wherever_they_stand(tmp_path, encoding, above):
    text = "domain: {unit: µm}\nphysics: {final_time: 5 µs, diffusivity: 400 µm²/s}\n"
    (tmp_path / "case.yml").write_bytes((above + text).encode(encoding))
    case = load_case(tmp_path / "case.yml")
    assert (case.physics.final_time, case.physics.diffusivity) == (5e-6, 4e-10)


@pytest.mark.parametrize("encoding", ["sjis", "gbk", "cp1253", "cp737"])
def test_a_unit_in_another_code_page_is_refused_and_not_misread(tmp_path, encoding):
    text = "domain: {unit: mm}\nphysics: {final_time: 5 \u03bcs}\n"
    (tmp_path / "case.yml").write_bytes(text.encode(encoding))
    with pytest.raises(InputError, match=r"line 2: physics\.final_time"):
        load_case(tmp_path / "case.yml")
