"""A failure in drawing or exporting costs neither the result nor the other files."""

import json
import re

import pytest
from mpi4py import MPI

import stokesmix
from stokesmix.case import dump_case, parse_case
from stokesmix.results.storage.folder import ResultsFolder
from stokesmix.workflow.ending import publishing
from stokesmix.workflow.job import Job
from stokesmix.workflow.optimize import optimize
from tests.meshes import strip

CHANNEL = """
domain: {{mesh: {0}, inlets: {{left: {{speed: 1, scalar: y > 0.5}}}}, outlets: [right]}}
physics: {{friction: no-slip, diffusivity: 0.05}}
control: {{modes: [{{name: pulse, inlet: left, bound: 1}}], period: 1, segments: 2}}
search: {{plan: none, starts: 1, max_iterations: 1}}
numerics: {{mesh_sizes: 0.5, inertia_check: false, verification_points: 2000}}
"""
EXPORTS = {"fields.h5", "film.h5", "sections.csv", "paraview", "report.html"}

pytestmark = pytest.mark.usefixtures("no_figures")


def result_in(folder):
    summary = json.loads((folder / "summary.json").read_text())
    del summary["work"], summary["runs"]
    return summary, (folder / "control.csv").read_text()


@pytest.mark.parametrize(
    ("broken", "lost"),
    [
        ("workflow.ending.pictures.shoot", EXPORTS),
        ("workflow.ending.publishing.write_fields", {"fields.h5"}),
        ("results.report.page.drawings", {"report.html"}),
    ],
)
def test_the_verified_result_is_written_and_shown(
    broken, lost, whole, monkeypatch, tmp_path, capsys
):
    case, expected = whole
    monkeypatch.setattr(f"stokesmix.{broken}", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError, match="The result and its control are safe in"):
        stokesmix.optimize(case, output=tmp_path)
    assert result_in(tmp_path) == expected
    assert {name for name in EXPORTS if not (tmp_path / name).exists()} == lost
    assert "Coefficients, by mode and segment" in capsys.readouterr().out


def test_a_stop_during_the_pictures_leaves_the_result(monkeypatch, tmp_path):
    passive = parse_case(re.sub("(control|search):.*", "", CHANNEL).format(strip(tmp_path, 2)))
    shown = []
    monkeypatch.setattr(publishing, "print_result", lambda *_: shown.append(True))
    with ResultsFolder.create(tmp_path / "job", dump_case(passive), passive.input_files) as folder:
        summary = optimize(Job(passive, folder.path, MPI.COMM_SELF, folder), lambda: bool(shown))
    assert summary.status == "evaluated"
    assert stokesmix.load_result(folder.path).measure == summary.verified["measure"]
    assert (folder.path / "report.html").exists()


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    case = parse_case(CHANNEL.format(strip(folder, 2)))
    result = stokesmix.optimize(case, output=folder / "job")
    assert result.summary["verified"]
    return case, result_in(result.folder)
