"""Questions and mistakes are answered before Firedrake loads."""

import pytest

from stokesmix import __version__
from tests.commands.program import messages, run

NO_FIREDRAKE = "sys.modules['firedrake'] = sys.modules['petsc4py'] = None"


@pytest.mark.parametrize(
    ("flag", "answer"),
    [("--help", "--restart DIR"), ("--version", __version__), ("--check", "The case is valid")],
)
def test_questions_are_answered_and_leave_no_folder(flag, answer, tmp_path):
    out, _ = run(flag, prelude=NO_FIREDRAKE, cwd=tmp_path)
    assert answer in out
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("command", "text", "parts"),
    [
        ("optimize", "search: {stars: 3}", ["search.stars", "did you mean 'starts'"]),
        ("optimize", "search: {drafts: 3}", ["search.drafts", "no longer a key", "Delete it"]),
        ("optimize", "control: {segments: many}", ["control.segments", "plain number"]),
        ("optimize", "numerics: {degree: 5}", ["numerics.degree", "4"]),
        ("optimize", "numerics: {precision: single}", ["numerics.precision", "the last double"]),
        ("optimize", 'physics: {initial_scalar: \'open("made", "w")\'}', ["initial_scalar"]),
        ("optimize", "search: {range: 1e6}\nphysics: {final_time: 50}", ["search.range", "limit"]),
        ("evaluate", "control: {coefficients: {1: [1e6]}}\nphysics: {final_time: 9}", ["limit"]),
        ("optimize", "control: {bound: 15}", ["control.bound", "sd and cg cannot", "lbfgs"]),
        ("sweep", "", ["sweep.x is not set"]),
        ("sweep", "sweep: {x: 1, x_range: [0, 1e6]}\nphysics: {final_time: 50}", ["limit"]),
        ("optimize", "physics: {initial_flow: 1e9*r^2}", ["physics.initial_flow", "limit"]),
        ("evaluate", "", ["control.coefficients is not set"]),
    ],
)
def test_a_bad_case_gets_one_line_and_exit_2(command, text, parts, tmp_path):
    (tmp_path / "my.yml").write_text(text)
    out, err = run(command, "my.yml", expected=2, prelude=NO_FIREDRAKE, cwd=tmp_path)
    assert (out, len(err.splitlines())) == ("", 1)
    assert all(part in err for part in ["my.yml", *parts]), err
    assert [path.name for path in tmp_path.iterdir()] == ["my.yml"]


def test_many_ranks_give_the_message_once(tmp_path):
    _, err = run("--set", "search.seed=x", ranks=3, expected=2, cwd=tmp_path)
    assert len(messages(err)) == 1
    assert "Traceback" not in err


def test_a_scalar_with_a_mean_gets_one_warning():
    _, err = run("--check", "--set", "physics.initial_scalar=1+x", ranks=2)
    (warning,) = messages(err)
    assert "mix-norm cannot fall below" in warning


def test_the_case_is_written_and_threads_are_set_before_firedrake_loads(tmp_path):
    prelude = f"""
import os
class Watch:
    def find_spec(self, name, *_):
        if name == "numpy":
            print("threads", os.environ["OPENBLAS_NUM_THREADS"], os.environ["OMP_NUM_THREADS"])
        if name == "firedrake":
            print("case", os.path.exists({str(tmp_path / "case.yml")!r}), flush=True)
            os._exit(0)
sys.meta_path.insert(0, Watch())
"""
    threads = {"OPENBLAS_NUM_THREADS": "8", "OMP_NUM_THREADS": "8"}
    out, _ = run("--output", tmp_path, prelude=prelude, environment=threads)
    assert out.splitlines() == ["threads 1 1", "case True"]
