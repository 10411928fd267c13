"""Runs the program as a user does, and reads what it leaves."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
PATIENCE = 600  # seconds; only a hang takes this long

# Four runs that queue on two ranks, and a last round that two or three ranks share.
SHORT_CASE = """
control: {modes: [1, cos1, sin2], segments: 2}
search: {starts: 2, range: 15, max_iterations: [5, 4]}
numerics: {mesh_sizes: [0.3, 0.14], verification_points: 0}
"""


# A prelude for tests of the search alone. Drawing takes longer than their jobs do.
NO_REPORT = (
    "from stokesmix.results.report import page\npage.write_report = page.drawings = lambda *_: {}"
)


def command(*arguments, ranks=1, prelude=None):
    """`prelude` is Python that every rank runs first, to plant a fault."""
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    program = ["-m", "app.main"]
    if prelude:
        words = "import sys\nwords, sys.argv[1:] = sys.argv[1:], []"
        program = ["-c", f"{words}\n{prelude}\nfrom app.main import main\nsys.exit(main(words))"]
    return [*launcher, sys.executable, *program, *map(str, arguments)]


@contextmanager
def started(*arguments, ranks=1, prelude=None, cwd=ROOT, environment=()):
    process = subprocess.Popen(
        command(*arguments, ranks=ranks, prelude=prelude),
        cwd=cwd,
        env={**os.environ, "PYTHONPATH": str(ROOT), **dict(environment)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        yield process
    finally:
        kill(process)


def finish(process, expected=0):
    out, err = process.communicate(timeout=PATIENCE)
    assert process.returncode == expected, out + err
    return out, err


def run(*arguments, expected=0, **options):
    with started(*arguments, **options) as process:
        return finish(process, expected)


def children(process):
    """The ids of the ranks that mpiexec has started."""
    with suppress(OSError):
        tasks = Path(f"/proc/{process.pid}/task").glob("*/children")
        return [int(child) for task in tasks for child in task.read_text().split()]
    return []


def kill(process):
    if process.poll() is None:
        for pid in [*children(process), process.pid]:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
    process.wait()


def wait_for(condition, process):
    deadline = time.monotonic() + PATIENCE
    while not condition() and process.poll() is None:
        assert time.monotonic() < deadline
        time.sleep(0.005)


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def coefficients(folder):
    return np.array(list(summary(folder)["coefficients"].values()))


def iterations(folder):
    """The round, start, method and iteration of each row of the history."""
    with suppress(FileNotFoundError), (folder / "history.csv").open() as file:
        keys = "round", "start", "method", "iteration"
        return sorted(tuple(str(row[key]) for key in keys) for row in csv.DictReader(file))
    return []


def messages(err):
    """Ours, among those that mpiexec adds."""
    return [line for line in err.splitlines() if line.startswith("stokesmix:")]
