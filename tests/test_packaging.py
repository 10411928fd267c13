"""The package works away from the checkout, and with what it asks for. These need the indexes."""

import asyncio
import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement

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
    run(site / "bin/stokesmix", *short_channel(site / "stokesmix/shipped/run"))
    assert_is_whole(mine / "channel")


def short_channel(cases):
    return (
        cases / "t-junction.yml",
        *("--set", "search={plan: none, starts: 1, max_iterations: 1}"),
        *("--set", "numerics={mesh_sizes: 20 um, degree: 2, verification_points: 20000}"),
        *("--output", "channel"),
    )


def assert_is_whole(folder):
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["verified"]["measure"] > 0
    assert f"{summary['on_mesh']['cost']:.5e}" in (folder / "report.html").read_text()
    assert (folder / "paraview/fields.pvd").exists()
    assert (folder / "control.csv").exists()


@pytest.mark.slow
def test_a_channel_and_a_chamber_run_on_the_oldest_versions_that_we_allow(tmp_path):
    """Firedrake and petsc4py are at theirs already."""
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    oldest = {
        each.name: next(iter(each.specifier)).version
        for each in map(Requirement, needed)
        if each.name not in ("firedrake", "petsc4py")
        and (not each.marker or each.marker.evaluate())
    }
    # Gmsh's library lies beside the packages, so they need a whole prefix.
    options = "--only-binary", ":all:", "--ignore-installed", "--prefix", tmp_path
    pip("install", *options, *map("==".join, oldest.items()))
    (site,), mine = tmp_path.glob("lib/python*/site-packages"), tmp_path / "mine"
    run = users_folder(mine, f"{site}{os.pathsep}{ROOT}")
    script = "import numpy, scipy; print(numpy.__version__, scipy.__version__)"
    assert run(sys.executable, "-c", script).split() == [
        oldest[n] + ".0" for n in ("numpy", "scipy")
    ]

    program = sys.executable, "-m", "stokesmix"
    run(*program, *short_channel(ROOT / "run"))
    assert_is_whole(mine / "channel")
    small = "--set", "numerics={mesh_sizes: 25 um, degree: 2, verification_points: 20000}"
    given = "--set", f"control.coefficients={json.dumps(str(ROOT / 'run/optima/belts.csv'))}"
    run(*program, "evaluate", ROOT / "run/belts.yml", *small, *given, "--output", "chamber")
    assert_is_whole(mine / "chamber")
    assert "The case is valid" in run(*program, ROOT / "run/chip.yml", "--check")


@pytest.mark.slow
def test_the_conda_environment_solves(tmp_path, monkeypatch):
    """With conda's solver library from the package index, so that it needs no conda."""
    pip("install", "--target", tmp_path, "py-rattler==0.30.0")
    monkeypatch.syspath_prepend(tmp_path)
    from rattler import MatchSpec, VirtualPackage, solve

    wanted = yaml.safe_load((ROOT / "environment.yml").read_text())
    specs, machine = list(map(MatchSpec, wanted["dependencies"])), VirtualPackage.detect()
    solved = asyncio.run(solve(wanted["channels"], specs, virtual_packages=machine))
    builds = {each.name.normalized: str(each.build) for each in solved}
    assert builds["petsc"].startswith("real_")
    assert builds["hdf5"].startswith("mpi_openmpi")
