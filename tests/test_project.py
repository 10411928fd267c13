"""The project's own files agree with each other."""

import ast
import re
import tomllib
from pathlib import Path

import pytest
import yaml

from app.case import load_case
from app.workflow.steps.validation import validate

ROOT = Path(__file__).parents[1]

# Imports point down this list only.
LAYERS = [
    *("api", "main", "commands", "studies", "workflow", "results", "search", "objective"),
    *("transport", "flow", "domain", "case", "parallel", "common"),
]
STRANGERS = {
    "results": {"firedrake", "petsc4py", "mpi4py", "app.objective"},
    "studies/paper": {"firedrake", "app.objective", "app.transport", "app.flow"},
    "studies/beyond": {"firedrake", "app.objective", "app.transport", "app.flow"},
    "search": {"firedrake", "h5py", "app.objective", "app.case"},
    "transport": {"app.flow", "app.case"},
    "case": {"firedrake", "mpi4py", "petsc4py"},
}


def imports(layer):
    for path in [*(ROOT / "app").glob(f"{layer}.py"), *(ROOT / "app" / layer).rglob("*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module


@pytest.mark.parametrize("layer", [*LAYERS, "studies/paper", "studies/beyond"])
def test_a_layer_imports_only_what_lies_below_it(layer):
    used = {".".join(name.split(".")[: 1 + name.startswith("app.")]) for name in imports(layer)}
    above = {f"app.{name}" for name in LAYERS[: LAYERS.index(layer.partition("/")[0])]}
    assert used
    assert not used & (above | STRANGERS.get(layer, set()))


@pytest.mark.parametrize("path", sorted((ROOT / "run").rglob("*.yml")), ids=lambda path: path.name)
def test_the_shipped_cases_load_without_a_warning(path):
    assert validate(load_case(path), None) == []


def versions(requirements):
    found = (re.match(r"([\w-]+)[>=]+([\d.]+)", text) for text in requirements)
    return {match[1].removeprefix("python-"): match[2] for match in found if match}


def test_conda_and_the_installer_have_the_versions_of_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = versions(project["dependencies"] + project["optional-dependencies"]["test"])
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    pins = versions((ROOT / "install/pins.txt").read_text().splitlines())
    assert versions(conda + pip["pip"]) == wanted | {
        "python": project["requires-python"].lstrip(">="),
        "petsc": pins["petsc"],
    }
    assert (pins["firedrake"], pins["petsc4py"]) == (wanted["firedrake"], wanted["petsc4py"])


def test_make_starts_every_number_of_ranks_that_a_test_asks_for():
    marks = (
        re.findall(r"mark\.parallel\((.*)\)", p.read_text()) for p in ROOT.glob("tests/*/*.py")
    )
    asked = {count for found in marks for mark in found for count in re.findall(r"\d+", mark)}
    started = re.search(r"for ranks in ([\d ]+);", (ROOT / "Makefile").read_text())[1]
    assert asked == set(started.split())
