import io
import os
import shutil
import subprocess
import threading
from contextlib import suppress
from pathlib import Path

import pytest

from stokesmix.problem.discretisation import Discretisation
from stokesmix.problem.plan import Round
from stokesmix.results.console import progress as progress_module
from stokesmix.results.console.outcome import print_result
from stokesmix.results.console.progress import Progress
from stokesmix.results.storage.summary import Summary
from stokesmix.verification.figures import FIGURES


def drain(master):
    chunks = []
    with os.fdopen(master, "rb", buffering=0) as file, suppress(OSError):
        while chunk := file.read(4096):
            chunks.append(chunk)
    return b"".join(chunks).decode()


def test_a_log_gets_a_plain_line_per_run_now_and_then_and_at_its_end(make_run, monkeypatch):
    now = 0
    monkeypatch.setattr(progress_module, "monotonic", lambda: now)
    log = io.StringIO()
    coarse, fine = Discretisation(0.1, 2), Discretisation(0.05, 3)
    rounds = [Round(coarse, 1e-5, 100, weight_factor=4), Round(fine, 1e-6, 50)]
    with Progress(rounds, log) as progress:
        for now in range(8):
            run = make_run(now, status="converged" if now == 7 else "running")
            progress.update([run], [run])
        relayed = make_run(0, round=1)
        progress.update([run, relayed], [relayed])
    assert log.getvalue().splitlines() == [
        "Round 1 of 2: h = 0.1, degree 2, 4 times the weight, 1 run, tolerance 1e-05, "
        "iteration limit 100",
        "[0:00:00] start 0 sd  iteration 0     cost 3.33333e-01  residual 1.0e-03",
        "[0:00:05] start 0 sd  iteration 5     cost 1.25000e-01  residual 1.0e-03",
        "[0:00:07] start 0 sd  iteration 7     cost 1.00000e-01  residual 1.0e-03  converged",
        "Round 2 of 2: h = 0.05, degree 3, 1 run, tolerance 1e-06, iteration limit 50",
        "[0:00:07] start 0 sd  iteration 0     cost 3.33333e-01  residual 1.0e-03",
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_a_terminal_gets_a_bar_without_a_thread(make_run, monkeypatch, encoding):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("OMPI_COMM_WORLD_SIZE", raising=False)
    master, slave = os.openpty()
    runs = [make_run(9, status="stalled"), make_run(3, start=1)]
    threads = set(threading.enumerate())
    with (
        os.fdopen(slave, "w", encoding=encoding) as tty,
        Progress([Round(Discretisation(0.1, 2), 1, 9)], tty) as progress,
    ):
        progress.update(runs, runs)
        progress.say("in [red]é[/red]")
        assert set(threading.enumerate()) <= threads
    shown = drain(master)
    for part in ("\x1b[", "1/2 runs", "start 1 sd  iteration 3", "stalled", "in [red]"):
        assert part in shown


@pytest.mark.skipif(not shutil.which("mpiexec"), reason="needs mpiexec")
@pytest.mark.parametrize("on_terminal", [True, False])
def test_under_mpiexec_the_bar_shows_only_on_a_real_terminal(python, on_terminal):
    if "Open" not in subprocess.check_output(["mpiexec", "--version"], text=True):
        pytest.skip("only Open MPI gives its ranks a pseudo-terminal")
    script = """
        from stokesmix.problem.discretisation import Discretisation
        from stokesmix.problem.plan import Round
        from stokesmix.results.console.progress import Progress
        with Progress([Round(Discretisation(0.1, 2), 1, 9)]) as progress:
            progress.say("hello")
        """
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("OMPI_", "PMIX_"))}
    environment |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    reader, writer = os.openpty() if on_terminal else os.pipe()
    wrapped = ["mpiexec", "-n", "1", "sh", "-c", '"$@"; true', "sh"]
    python(script, launcher=wrapped, stdout=writer, env=environment | {"TERM": "xterm"})
    os.close(writer)
    shown = drain(reader)
    assert "hello" in shown
    assert ("\x1b[" in shown) == on_terminal


def test_the_result_marks_each_rounds_best_and_survives_ascii(make_run):
    runs = [
        make_run(1, status="stalled"),
        make_run(5, start=1, status="converged"),
        make_run(None, start=2, status="waiting"),
        make_run(0, round=1, start=1),
    ]
    summary = Summary(
        status="stopped",
        on_mesh=dict.fromkeys(FIGURES) | {"cost": 0.25},
        coefficients={"cos1": [1.5, -2]},
        runs=runs,
        mesh_sizes=[2, 1],
    )
    log = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    print_result(summary, Path("[/bold] é"), log)
    lines = [" ".join(line.split()) for line in log.buffer.getvalue().decode().splitlines()]
    assert lines[2:6] == [
        "1 2 0 sd 2 1 5 2.500000e-01 stalled",
        "* 1 2 1 sd 2 5 25 1.111111e-01 converged",
        "1 2 2 sd 2 0 0 - stopped",
        "* 2 1 1 sd 2 0 0 2.500000e-01 stopped",
    ]
    assert {"Status stopped", "Measure - (the mix-norm)", "cos1 1.5 -2"} <= set(lines)
    assert lines[8] == "Cost 2.5000e-01 (on the mesh, not verified)"
    assert lines[-1] == r"Results are in [/bold] \xe9"


def test_a_large_search_prints_its_best_runs_only(make_run):
    runs = [make_run(1, start=start) for start in range(500)]
    summary = Summary(status="stopped", coefficients={"1": [0] * 999}, runs=runs, mesh_sizes=[1])
    log = io.StringIO()
    print_result(summary, Path("out"), log)
    assert "*     1      1    499" in log.getvalue()
    assert "480 more" in log.getvalue()
    assert len(log.getvalue()) < 2000
