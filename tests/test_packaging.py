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


def users_folder(path, site):
    """Runs commands beside a user's own app.py, with that folder on PYTHONPATH."""
    path.mkdir()
    (path / "app.py").write_text("raise SystemExit('the app.py of the user ran')\n")
    environment = os.environ | {"PYTHONPATH": str(site)}
    return lambda *command: subprocess.check_output(command, cwd=path, env=environment, text=True)


def assert_it_imports_and_checks(run, site):
    script = "import stokesmix; print(stokesmix.__file__, stokesmix.build_case().control.segments)"
    assert run(sys.executable, "-c", script) == f"{site / 'stokesmix/__init__.py'} 10\n"
    assert "The case is valid" in run(sys.executable, "-m", "stokesmix", "--check")


def test_a_checkout_works_beside_a_users_own_app_module(tmp_path):
    assert_it_imports_and_checks(users_folder(tmp_path / "mine", ROOT), ROOT)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_main_job_beside_a_users_own_app_module(source, tmp_path):
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        pip("wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
        (requirement,) = tmp_path.glob("*.whl")
    site, mine = tmp_path / "site", tmp_path / "mine"
    pip("install", "--no-deps", "--target", site, requirement)
    installed = {path.name for path in site.iterdir() if path.suffix != ".dist-info"}
    assert installed == {"bin", "stokesmix"}

    run = users_folder(mine, site)
    assert_it_imports_and_checks(run, site)
    short = "search={starts: 1, range: 5, max_iterations: 1}", "numerics.mesh_sizes=[0.2, 0.1]"
    run(site / "bin/stokesmix", "--set", short[0], "--set", short[1])
    (summary,) = mine.glob("results/*/summary.json")
    assert json.loads(summary.read_text())["verified"]["cost"] > 0
