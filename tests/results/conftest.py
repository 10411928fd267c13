import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

from stokesmix.results.storage.film import Film, colour_levels
from stokesmix.results.storage.folder import ResultsFolder
from stokesmix.search.records import Iterate, Run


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
                measures={"mix_norm": 0.25, "g_norm": 7.0, "measure": 0.375, "mixing_index": 0.75},
                memory={"direction": np.ones(4)},
                solves=5 * iteration,
                work=10**12 * iteration,
                lap_costs=(0.7, 1 / 3)[: iteration % 3],
            )
        lineage = {"proposer": "waves", "ancestors": (start, start + 2), "screening_work": 10**10}
        return Run(round, start, method, np.full(4, origin), status, 2, latest, **lineage)

    return make


@pytest.fixture
def film():
    """A unit square whose upper half is above the mean, turning counter-clockwise."""
    y, x = (np.indices((40, 40)) + 0.5) / 40
    times, scale, extent = np.linspace(0, 2, 11), np.array([4.0, 6.0]), np.array([0, 1, 0, 1.0])
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1.0]])
    following = np.roll(corners, 1, axis=0)
    return Film(
        coefficients=np.arange(4.0),
        resolution=np.array([0.1, 2]),
        walls=np.stack([corners, (corners + following) / 2, following], axis=1),
        extent=extent,
        scale=scale,
        times=times,
        frames=np.array([colour_levels(5 + np.sign(y - 0.5), scale)] * len(times)),
        mix_norms=np.minimum(1, np.exp(-3 * (times - 1))),
        variances=np.exp(-times),
        flow_extent=extent,
        flow_times=times[-2:],
        stream_functions=np.array([0 * x, np.sin(np.pi * x) * np.sin(np.pi * y)]),
        speeds=times,
    )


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
