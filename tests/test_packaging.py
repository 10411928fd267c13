"""The package works away from the checkout. Building it needs the package index."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", "-q", *map(str, arguments)], check=True)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_main_job_from_an_empty_folder(source, tmp_path):
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        pip("wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
        (requirement,) = tmp_path.glob("*.whl")
    site, empty = tmp_path / "site", tmp_path / "empty"
    pip("install", "--no-deps", "--target", site, requirement)
    empty.mkdir()

    def run(*command):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.check_output(command, cwd=empty, env=environment, text=True)

    short = "search={starts: 1, range: 5, max_iterations: 1}", "numerics.mesh_sizes=[0.2, 0.1]"
    run(site / "bin/stokesmix", "--set", short[0], "--set", short[1])
    (summary,) = empty.glob("results/*/summary.json")
    assert json.loads(summary.read_text())["verified"]["cost"] > 0
    assert str(site) in run(sys.executable, "-c", "import stokesmix; print(stokesmix.__file__)")
