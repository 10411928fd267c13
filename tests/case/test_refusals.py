"""Bad input gets one line that names the place, the key and the cause."""

import os
from pathlib import Path

import pytest

from stokesmix.case import load_case, parse_case
from stokesmix.common import InputError
from stokesmix.inputs import limits


def refusal(read, *arguments, **options):
    with pytest.raises(InputError) as caught:
        read(*arguments, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("key", "typed", "cause"),
    [
        ("physics.friction", "0,5", "decimal comma"),
        ("physics.friction", "-1", "out of range"),
        ("physics.friction", "yes", "plain number"),
        ("physics.friction", "[1]", "not a list"),
        ("physics.friction", "2²", "plain number"),
        ("physics.friction", ".nan", "not finite"),
        ("physics.friction", "-.inf", "not finite"),
        ("physics.friction", "1e999", "out of range"),
        ("physics.final_time", "0", "out of range"),
        ("physics.final_time", "1001", "out of range"),
        ("physics.final_time", "1:30", "base 60"),
        ("physics.initial_scalar", "sin(z)", "unknown name 'z'"),
        ("physics.initial_scalar", "1/r", "not finite at (x, y) = (0, 0)"),
        ("physics.initial_scalar", "exp(600*x)", "past the limit"),
        ("physics.initial_scalar", "[x]", "needs a formula"),
        ("physics.initial_flow", "x", "along the wall"),
        ("physics.initial_flow", "r^2 + 1e-5*x", "along the wall"),
        ("physics.initial_flow", "log(r)", "not finite"),
        ("physics.diffusivity", "-1e-3", "out of range"),
        ("search.weight_factors", "[4, 2, 2]", "the last 1"),
        ("search.keep", "[3, 2]", "one per mesh"),
        ("control.bound", "0", "out of range"),
        ("numerics.verification_points", "off", "write 0"),
        ("search.line_search", "wolfe", "not a choice"),
        ("search.sufficient_decrease", "1", "out of range"),
        ("search.increment", "0", "out of range"),
        ("search.mu", "0.3", "did you mean 'sufficient_decrease'"),
        ("numerics.storage_interval", "1e-6", "Use at least 1e-05"),
        ("control.segments", "010", "octal"),
        ("control.segments", "0x10", "plain number"),
        ("control.segments", "2.5", "whole number"),
        ("control.segments", "1001", "out of range"),
        ("control.modes", "[cos0]", "Write 1"),
        ("control.modes", "[sin0]", "zero everywhere"),
        ("control.modes", "[cos1, Cos1]", "more than once"),
        ("control.modes", "[tan1]", "not a mode"),
        ("control.modes", "[]", "empty"),
        ("control.modes", "[cos31]", "cannot resolve cos31"),
        ("control.modes", "[cos501]", "past the limit"),
        ("control.coefficients", "{1: [1,5, 2,5]}", "decimal comma"),
        ("control.coefficients", "{1: 1,5}", "decimal comma"),
        ("control.coefficients", "{1: [1e7]}", "out of range"),
        ("control.coefficients", "{1: [1], cos1: [1, 2]}", "one value per segment"),
        ("control.coefficients", "{cos1: [1], Cos1: [2]}", "twice"),
        ("control.coefficients", "{cos1:10}", "space after the colon"),
        ("control.coefficients", "[1, 2]", "values for each mode"),
        ("search.seed", "9" * 5000, "plain number"),
        ("search.max_iterations", "10,000", "thousands"),
        ("search.max_iterations", "10.000", "Write 10 or 10000"),
        ("search.methods", "[sd, newton]", "sd, cg or lbfgs"),
        ("search.tolerance", "[1e-5, 1e-6]", "one per mesh"),
        ("numerics.degree", "5", "Use at most 4"),
        ("numerics.degree", "[1, -1, 2]", "degree, item 2: '-1' is out of range. Use at least 0"),
        ("numerics.degree", "[]", "empty"),
        ("numerics.inertia_check", "maybe", "true or false"),
        ("numerics.mesh_sizes", "0", "more than 0"),
        ("numerics.mesh_sizes", "20 um", "convert the value"),
        ("sweep.points", "[3, 3, 3]", "limit of 2"),
        ("numerics.mesh_sizes", "[0,1]", "decimal comma"),
        ("numerics.mesh_sizes", "0.1, 0.05", "brackets"),
        ("numerics.mesh_sizes", "[0.05, 0.1]", "coarse to fine"),
        ("numerics.mesh_sizes", "0.6", "at most 0.5"),
        ("numerics.mesh_sizes", "1e-300", "cells"),
        ("numerics.backend", "no", "'no' is not a choice"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_value_is_refused_with_its_place_key_and_cause(key, typed, cause):
    section, name = key.split(".")
    in_file = refusal(parse_case, f"# a case\n{section}:\n  {name}: {typed}\n", name="a.yml")
    assert in_file.startswith(f"a.yml, line 3: {key}")
    assert cause in in_file
    in_override = refusal(load_case, None, [f"{key}={typed}"])
    assert in_override.startswith(f"--set {key}=")
    assert cause in in_override


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("physics:\n  fricton: 1", 2, "did you mean 'friction'?"),
        ("Physic:", 1, "did you mean 'physics'?"),
        ("physics:\n  gamma: 1", 2, "did you mean 'control.weight'?"),
        ("segments: 2", 1, "did you mean 'control.segments'?"),
        ("physics:\n  search:", 2, "Remove its indentation"),
        ("search:\n  7: 1", 2, "Use one of plan, starts, range"),
        ("search:\n  starts: 1\n  starts: 2", 3, "duplicate key, first on line 2"),
        ("search:\n\tstarts: 1", 2, "tab"),
        ("search:\n  starts:1", 1, "space after the colon"),
        ("search:\n  starts: 1\n   seed: 2", 3, "indented like its neighbours"),
        ("search:\n  methods: [sd\n  seed: 2", 2, "Close the list"),
        ("search:\n  <<: {seed: 1}", 2, "merge keys"),
        ("search:\n  [a]: 1", 2, "a key must be a word"),
        ("search:\n  seed: !!python/name:os.getpid", 2, "tag"),
        ('search:\n  seed: "\\UFFFFFFFF"', 2, "escape"),
        ("search:\n  seed: \0", 2, "control character"),
        ("numerics:\n  mesh_sizes:\n  - 0.1\n  - fine", 4, "mesh_sizes, item 2"),
        ("control:\n  coefficients: {1: [0,5]}", 2, "Write '0, 5' or '0.5'"),
        ("search: {}\n---\nsearch: {}", 3, "second YAML document"),
        ("```yaml\nsearch:\n```", 1, "Markdown"),
        ("- 1", 1, "needs sections"),
        ("search: " + "[" * 5000, 1, "nested deeper"),
        ("search: &a [*a]", 1, "nested deeper"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_badly_built_file_is_refused_with_its_line_and_cause(text, line, cause):
    message = refusal(parse_case, text)
    assert message.startswith(f"case, line {line}: ")
    assert cause in message


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        ("search.starts", "KEY=VALUE"),
        ("search.starts=", "null for the default"),
        ("search.start=1", "did you mean 'starts'?"),
        ("starts=1", "did you mean 'search.starts'?"),
        ("search.starts.first=1", "no keys below it"),
        ("search.methods=[sd", "Close the list"),
        ("numerics.mesh_sizes=[0.1]", "numerics.degree: has 3 values"),
    ],
)
def test_a_bad_override_is_blamed_and_not_the_file(argument, cause):
    message = refusal(parse_case, "numerics: {degree: [1, 2, 3]}", [argument])
    assert message.startswith(f"--set {argument}: ")
    assert cause in message


@pytest.mark.parametrize(("leaf", "levels"), [("1", 10), ("1" * 10_000, 3)], ids=["many", "long"])
def test_aliases_cannot_multiply_a_small_file(leaf, levels):
    lines = [f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]" for n in range(levels)]
    assert "aliases expanded" in refusal(parse_case, "\n".join([f"a0: &a0 {leaf}", *lines]))


def test_a_beam_needs_a_chamber_whose_schedule_runs_once():
    channel = Path(__file__).parents[2] / "run/t-junction.yml"
    for path, changes in (None, ["control.period=0.5"]), (channel, []):
        assert "runs once" in refusal(load_case, path, ["search.beam=9", *changes])
    search = load_case(None, ["search.beam=9", "control.period=1"]).search
    assert (search.beam, search.candidates) == (9, 8)


def test_modes_times_segments_is_limited():
    modes = ", ".join(f"cos{order}" for order in range(1, 22))
    assert "5,000" in refusal(parse_case, f"control: {{modes: [{modes}], segments: 1000}}")


def test_what_is_not_a_readable_text_file_is_refused_by_name(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "large").write_bytes(b"#" * (limits.MAX_FILE_BYTES + 1))
    (tmp_path / "image").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR")
    (tmp_path / "legacy").write_bytes("control:\n  coefficients: 混合.json".encode("sjis"))
    (tmp_path / "loop").symlink_to("loop")
    causes = {
        "missing": "no such file",
        ".": "folder",
        "pipe": "pipe",
        os.devnull: "device",
        "large": "limit",
        "image": "not plain text",
        "legacy": "line 2: control.coefficients: holds bytes that are not UTF-8",
        "loop": "cannot be read",
    }
    for name, cause in causes.items():
        path = Path(tmp_path, name)
        message = refusal(load_case, path)
        assert message.startswith(str(path))
        assert cause in message.removeprefix(str(path))
