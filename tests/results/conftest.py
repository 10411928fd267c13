import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

from app.results.folder import ResultsFolder
from app.search.records import Iterate, Run


@pytest.fixture
def folder(tmp_path):
    with ResultsFolder.create(tmp_path / "out", "case: 1\n") as folder:
        yield folder


@pytest.fixture
def make_run():
    """A run of two modes and two segments, whose values follow from the arguments."""

    def make(iteration, *, round=0, start=0, method="sd", status="running", origin=0.0):
        latest = None
        if iteration is not None:
            latest = Iterate(
                iteration=iteration,
                coefficients=origin + iteration + np.arange(4) / 3,
                cost=1 / (3 + iteration + start),
                gradient=np.full(4, 0.1),
                residual=1e-3,
                step_length=0.5,
                cost_evaluations=2 * iteration + 1,
                gradient_evaluations=iteration + 1,
                measures={"mix_norm": 0.25, "g_norm": 7.0},
                memory={"direction": np.ones(4)},
            )
        return Run(round, start, method, np.full(4, origin), status, 2, latest)

    return make


@pytest.fixture
def python():
    """Starts a script in a process of its own, which ends with the test."""
    processes = []

    def start(script, *arguments, launcher=(), **options):
        command = [*launcher, sys.executable, "-c", textwrap.dedent(script), *map(str, arguments)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        processes.append(
            subprocess.Popen(command, cwd=Path(__file__).parents[2], **pipes | options)
        )
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()
