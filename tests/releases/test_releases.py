"""What each release promised: its programs run, and what it stored opens whole."""

import csv
import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

import stokesmix
from stokesmix.domain.meshing import triangulation_of
from stokesmix.domain.walls import Walls
from stokesmix.results.report import page
from stokesmix.results.storage.checkpoint import read_checkpoint
from stokesmix.results.storage.hdf5 import read_hdf5
from stokesmix.results.storage.history import read_history
from stokesmix.workflow.open_job import case_to_restart
from stokesmix.workflow.report import report
from tests.commands.program import ROOT

RELEASES = sorted(path for path in Path(__file__).parent.glob("[0-9]*") if path.is_dir())

FIGURES = {"scalar", "final", "flow", "control", "history"}
CHAMBER_FIGURES = FIGURES | {"stretching", "decay"}
CHANNEL_FIGURES = FIGURES | {"undriven", "outlet"}


def folders(state, releases=RELEASES):
    found = [folder for release in releases for folder in sorted(release.glob(f"*-{state}"))]
    assert found
    return pytest.mark.parametrize(
        "stored", found, ids=lambda path: f"{path.parent.name}/{path.name}"
    )


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def history(folder):
    """By round, start, method and iteration: the values under their columns' names."""
    with (folder / "history.csv").open() as file:
        header, *rows = csv.reader(file)
    return {
        tuple(row[:4]): {
            name: float(cell) for name, cell in zip(header[4:], row[4:], strict=True) if cell
        }
        for row in rows
    }


def assert_keeps_the_history(stored, folder):
    old, new = history(stored), history(folder)
    for row, values in old.items():
        assert new[row] == {"measure": values["mix_norm"]} | values
    for row in new.keys() - old.keys():
        assert new[row].keys() == {*values, "measure", "mixing_index"}


def best_cost(runs):
    """On the mesh of the last round that has one."""
    begun = [run for run in runs if run["cost"] is not None]
    return min(begun, key=lambda run: (-run["round"], run["cost"]))["cost"]


@pytest.mark.job
@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_program_written_against_a_release_still_runs(release, tmp_path):
    script = subprocess.run(
        [sys.executable, release / "user_script.py"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert script.returncode == 0, script.stderr
    assert script.stdout.count(": as released") == 4


@folders("finished")
def test_a_finished_folder_opens_whole_and_its_report_needs_no_solve(stored, tmp_path, capsys):
    folder = shutil.copytree(stored, tmp_path / "job")
    result = stokesmix.load_result(folder)
    assert summary(stored).items() <= result.summary.items()
    assert result.on_mesh["cost"] == result.cost == summary(stored)["cost"]
    assert result.on_mesh["mix_norm"] == summary(stored)["mix_norm"] and result.warnings == []
    assert result.coefficients.tolist() == list(summary(stored)["coefficients"].values())
    assert len(read_hdf5(folder / "fields.h5", "fields")["scalar"]) == 11

    report(folder, MPI.COMM_SELF)
    assert "Carrying the dye" not in capsys.readouterr().out
    page = (folder / "report.html").read_text()
    assert page.index(f"{result.verified['cost']:.4e}") < page.index(f"{result.cost:.5e}")
    figures = CHANNEL_FIGURES if result.case.domain.inlets else CHAMBER_FIGURES
    assert {path.stem for path in folder.glob("*.png")} == figures


@folders("finished")
def test_a_finished_folder_goes_further_from_where_it_ended(stored, tmp_path, capsys, unreported):
    folder = shutil.copytree(stored, tmp_path / "job")
    first, last = stokesmix.load_result(folder).case.search.max_iterations
    further = stokesmix.restart(folder, search={"max_iterations": [first, last + 1]})
    assert "Velocity basis" not in capsys.readouterr().out.partition("Verifying")[0]
    assert best_cost(further.summary["runs"]) < best_cost(summary(stored)["runs"])
    assert_keeps_the_history(stored, folder)
    assert len(history(folder)) == len(history(stored)) + 1
    assert summary(folder / "earlier/1") == summary(stored)


@folders("stopped")
def test_a_stopped_folder_is_reported_on_with_its_best_control(stored, tmp_path, monkeypatch):
    def two_of(*given, drawings=page.drawings):
        """The others come from today's film too, and take seconds."""
        return {
            n: draw for n, draw in drawings(*given).items() if n in ("scalar.png", "history.png")
        }

    monkeypatch.setattr(page, "drawings", two_of)
    folder = shutil.copytree(stored, tmp_path / "job")
    result = stokesmix.load_result(folder)
    assert result.status == "stopped"
    assert summary(stored).items() <= result.summary.items()
    report(folder, MPI.COMM_SELF)
    assert f"{summary(stored)['cost']:.5e}" in (folder / "report.html").read_text()
    assert (folder / "scalar.png").exists()


@folders("stopped", RELEASES[:1])
def test_a_stopped_folder_ends_as_the_release_would_have(stored, tmp_path, capsys, unreported):
    under_way = [run for run in read_checkpoint(stored)[0].runs if run.status == "running"]
    assert any(run.method == "cg" and run.latest.memory for run in under_way)

    folder = shutil.copytree(stored, tmp_path / "job")
    result = stokesmix.restart(folder)
    finished = stored.with_name(stored.name.replace("stopped", "finished"))
    searching = capsys.readouterr().out.partition("Verifying")[0]
    assert searching.count("Velocity basis") == 1  # that of the second mesh
    assert history(folder).keys() == history(finished).keys()
    assert_keeps_the_history(stored, folder)
    for row, values in history(finished).items():
        found = [history(folder)[row][name] for name in values]
        if row[2] != "lbfgs":
            np.testing.assert_allclose(found, list(values.values()), rtol=1e-6)
    if (last := result.summary["runs"][-1])["method"] == "lbfgs":
        # It goes on by other iterates, all of them downhill.
        for run in read_history(folder).values():
            assert np.all(np.diff(run["cost"]) < 0)
        assert result.on_mesh["cost"] == pytest.approx(last["cost"], rel=1e-12)
    else:
        assert result.on_mesh["cost"] == pytest.approx(summary(finished)["cost"], rel=1e-6)
    # The release traced the flow of the search's own mesh, and stated no error for it.
    assert abs(result.cost - summary(finished)["verified"]["cost"]) < result.verified["cost_error"]
    assert not (folder / "earlier").exists()


@folders("stopped", RELEASES[1:])
@pytest.mark.slow
def test_a_stopped_folder_goes_on_to_a_better_result(stored, tmp_path, unreported):
    (stop,) = [run for run in read_checkpoint(stored)[0].runs if run.status == "running"]
    assert stop.latest.memory

    folder = shutil.copytree(stored, tmp_path / "job")
    before = stokesmix.load_result(folder)
    result = stokesmix.restart(folder)
    assert result.status in ("converged", "max_iterations")
    assert_keeps_the_history(stored, folder)
    assert (str(stop.round), str(stop.start), stop.method, "3") in history(folder)
    assert not (folder / "earlier").exists()

    # A plan may add rounds, and changes none of those that it chose.
    rounds = before.case.rounds
    assert result.case.rounds[: len(rounds)] == rounds
    assert result.summary["runs"][-1]["round"] >= len(rounds) - 1
    cost = stokesmix.Objective(result.case).cost
    assert cost(result.coefficients) < cost(before.coefficients)
    assert result.verified["cost"] == pytest.approx(cost(result.coefficients), rel=0.25)


def test_a_search_with_drafts_grafts_and_a_judge_keeps_its_runs(tmp_path, unreported):
    stored = RELEASES[1] / "blends-stopped"
    folder = shutil.copytree(stored, tmp_path / "job")
    with pytest.raises(stokesmix.InputError, match=r"search\.judge: is no longer a key"):
        stokesmix.restart(folder, search={"judge": 2})
    result = stokesmix.restart(folder)

    before = summary(stored)["runs"]
    after, last = result.summary["runs"][: len(before)], result.summary["runs"][len(before) :]
    assert {run["status"] for run in before} == {"max_iterations", "abandoned", "stopped"}
    for old, new in zip(before, after, strict=True):
        if old["status"] == "stopped":
            assert (new["start"], new["iterations"]) == (old["start"], 4)
            assert new["cost"] < old["cost"]
        else:
            assert old.items() <= new.items()
    assert any("judged_cost" in run.latest.measures for run in read_checkpoint(folder)[0].runs)

    # The last round has the two best, and a blend that is numbered on from the graft.
    assert [(run["round"], run["mesh_size"]) for run in last] == [(2, 0.3)] * 3
    best = min((run for run in after if run["round"] == 1), key=lambda run: run["cost"])
    assert (last[0]["start"], last[-1]["start"]) == (best["start"], 9)
    assert stokesmix.restart(folder).cost == result.cost


def test_a_folder_keeps_the_domain_that_it_began_on(tmp_path, unreported):
    """Its release took the post for fluid, dropped the plate, and read the drawing in mm."""
    folder = shutil.copytree(RELEASES[1] / "parts-searched", tmp_path / "job")
    stored = stokesmix.load_result(folder)
    assert stokesmix.Objective(stored.case).cost(stored.coefficients) == pytest.approx(stored.cost)
    for sizes in [0.15, 0.1], [0.15, 0.1, 0.08]:
        finer = stokesmix.restart(folder, numerics={"mesh_sizes": sizes}).case.levels[-1]
        walls = Walls(triangulation_of(finer))
        assert (walls.area, walls.loops.max()) == (pytest.approx(0.4 * 0.2), 0)

    today = stokesmix.load_case(RELEASES[1] / "cases/parts.yml", domain={"baffles": []})
    assert Walls(triangulation_of(replace(today.levels[0], mesh_size=100))).area == pytest.approx(
        7e4
    )


@pytest.fixture
def unreported(monkeypatch):
    """Drawing takes longer than these searches do."""
    monkeypatch.setattr("stokesmix.results.report.page.write_report", lambda *_: None)


def test_a_search_of_the_first_release_keeps_its_method_until_it_is_told_otherwise(
    tmp_path, unreported
):
    folder = shutil.copytree(RELEASES[0] / "disk-stopped", tmp_path / "job")
    search = stokesmix.load_result(folder).case.search
    assert (search.conjugacy, search.abandon_after) == ("fletcher-reeves", 0)
    assert stokesmix.load_case(folder / "case.yml").search.conjugacy == "polak-ribiere"
    assert case_to_restart(folder, ()).search == search
    switch = "search.conjugacy=polak-ribiere"
    assert case_to_restart(folder, [switch]).search.conjugacy == "polak-ribiere"

    switched = stokesmix.restart(folder, search={"conjugacy": "Polak–Ribière"})
    assert switched.case.search.conjugacy == "polak-ribiere"
    assert stokesmix.load_result(folder).case == switched.case
    before, after = (history(folder)["0", "0", "cg", iteration] for iteration in "34")
    downhill = -np.ravel(list(summary(RELEASES[0] / "disk-stopped")["gradient"].values()))
    step = np.array([after[name] - before[name] for name in before if "[" in name])
    assert step / np.linalg.norm(step) == pytest.approx(downhill / np.linalg.norm(downhill))
