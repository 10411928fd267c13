"""The project's own files agree with each other."""

import re
import sys
import tomllib
from importlib import metadata
from itertools import chain, product
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from stokesmix.case import load_case
from stokesmix.stack.versions import TESTED_FIREDRAKE
from stokesmix.workflow.checks.validation import validate

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("path", sorted((ROOT / "run").rglob("*.yml")), ids=lambda path: path.name)
def test_the_shipped_cases_load_without_a_warning(path):
    leaves_inertia_out = path.name == "side-junction.yml"
    expected = ["the Reynolds number is about"] * leaves_inertia_out
    assert [warning[:28] for warning in validate(load_case(path), None)] == expected


def versions(requirements):
    found = (re.match(r"([\w-]+)[>=]+([\d.]+)", text) for text in requirements)
    return {match[1].removeprefix("python-"): match[2] for match in found if match}


def test_conda_has_the_versions_of_the_lock():
    named = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    conda, pins = versions(named), versions((ROOT / "install/lock.txt").read_text().splitlines())
    assert len(conda) == len(named)
    shared = "gmsh", "mpi4py", "numpy", "petsc", "petsc4py", "scipy"
    assert [conda[name] for name in shared] == [pins[name] for name in shared]


def test_the_lock_has_the_oldest_firedrake_that_we_allow():
    wanted = versions(
        tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    )
    pins = versions((ROOT / "install/lock.txt").read_text().splitlines())
    assert (pins["firedrake"], pins["petsc4py"]) == (wanted["firedrake"], wanted["petsc4py"])


@pytest.mark.skipif(Path(sys.prefix, "host-python").exists(), reason="the host sets the versions")
def test_every_package_that_we_need_is_locked_and_installed_at_that_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = (ROOT / "install/lock.txt").read_text().splitlines()
    locked = dict(line.split("==") for line in lines if not line.startswith("#"))
    needed = chain(project["dependencies"], *project["optional-dependencies"].values())
    queue, installed = [(Requirement(text), "") for text in needed], {}
    for wanted, extra in queue:
        name = canonicalize_name(wanted.name)
        if (
            wanted.marker is None or wanted.marker.evaluate({"extra": extra})
        ) and name not in installed:
            installed[name] = metadata.version(name)
            own = [Requirement(text) for text in metadata.requires(name) or ()]
            queue += product(own, ["", *wanted.extras])
    assert installed == {name: locked.get(name) for name in installed}
    assert installed["firedrake"] == TESTED_FIREDRAKE


def test_make_starts_every_number_of_ranks_that_a_test_asks_for():
    marks = (
        re.findall(r"mark\.parallel\((.*)\)", p.read_text()) for p in ROOT.glob("tests/*/**/*.py")
    )
    asked = {count for found in marks for mark in found for count in re.findall(r"\d+", mark)}
    started = re.search(r"for ranks in ([\d ]+);", (ROOT / "Makefile").read_text())[1]
    assert asked == set(started.split())
