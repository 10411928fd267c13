import csv
import itertools
import os
import shutil

import pytest

from stokesmix.results.storage import recorder as recorder_module
from stokesmix.results.storage.checkpoint import read_checkpoint
from stokesmix.results.storage.folder import ResultsFolder
from stokesmix.results.storage.recorder import Recorder


def start(folder):
    checkpoint, _ = read_checkpoint(folder.path)
    return Recorder(
        folder, "case", [0.1, 0.05], ["1", "cos1"], checkpoint.runs if checkpoint else ()
    )


def rows(folder):
    if not (folder.path / "history.csv").exists():
        return []
    with (folder.path / "history.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def iterations(folder):
    return [int(row["iteration"]) for row in rows(folder)]


def stored_iteration(folder):
    return read_checkpoint(folder.path)[0].runs[0].latest.iteration


def test_a_row_holds_its_iterate_exactly(folder, make_run):
    run = make_run(4, round=1, start=2, method="cg")
    start(folder).record((run,), [run])
    assert (folder.path / "history.csv").read_text().splitlines() == [
        "round,start,method,iteration,mesh_size,cost,mix_norm,g_norm,residual,step_length,"
        "cost_evaluations,gradient_evaluations,transport_solves,measure,mixing_index,"
        "1[0],1[1],cos1[0],cos1[1]",
        f"1,2,cg,4,0.05,{1 / 9},0.25,7.0,0.001,0.5,9,5,20,0.375,0.75,"
        f"4.0,{4 + 1 / 3},{4 + 2 / 3},5.0",
    ]


def test_repeated_snapshots_add_no_rows(folder, make_run):
    snapshots = [make_run(None), make_run(0), make_run(1), make_run(1, status="max_iterations")]
    start(folder).record((snapshots[-1],), snapshots)
    start(folder).record((make_run(2),), [make_run(1), make_run(2)])
    assert iterations(folder) == [0, 1, 2]


def test_checkpoints_are_spaced_except_at_a_change_of_status(folder, make_run, monkeypatch):
    clock = itertools.count()  # each write seems to take one second
    monkeypatch.setattr(recorder_module, "monotonic", lambda: next(clock))
    recorder = start(folder)
    for iteration in range(3):
        recorder.record((make_run(iteration),), [make_run(iteration)])
    assert (stored_iteration(folder), iterations(folder)) == (0, [0, 1, 2])
    recorder.flush()
    assert stored_iteration(folder) == 2
    clock = itertools.count(100)
    recorder.record((make_run(3),), [make_run(3)])
    assert stored_iteration(folder) == 3
    recorder.record((make_run(4, status="converged"),), [make_run(4, status="converged")])
    assert stored_iteration(folder) == 4


@pytest.mark.parametrize("tail", [b"0,0,sd,2,0.1\n", b"0,0,sd,1", b"\0" * 999, b"\0\0.5\n\n\xff\n"])
def test_a_restart_drops_what_the_checkpoint_does_not_count(folder, make_run, tail):
    start(folder).record((make_run(1),), [make_run(0), make_run(1)])
    path = folder.path / "history.csv"
    counted = path.read_bytes()
    path.write_bytes(counted + tail)
    start(folder)
    assert path.read_bytes() == counted


@pytest.mark.parametrize("lose", [os.unlink, lambda path: os.truncate(path, 0)])
def test_a_lost_history_goes_on_from_the_checkpoint(folder, make_run, lose):
    start(folder).record((make_run(1),), [make_run(0), make_run(1)])
    lose(folder.path / "history.csv")
    start(folder).record((make_run(2),), [make_run(2)])
    assert iterations(folder) == [1, 2]


@pytest.mark.parametrize("vanishes", [True, False])
def test_a_kill_at_any_step_leaves_each_counted_iteration_once(
    folder, make_run, tmp_path, monkeypatch, vanishes
):
    """The folder is copied round every sync and rename, as a kill there would leave it."""
    copies = []

    def copying(function):
        def wrapped(*arguments):
            copies.append(shutil.copytree(folder.path, tmp_path / str(len(copies))))
            function(*arguments)
            copies.append(shutil.copytree(folder.path, tmp_path / str(len(copies))))

        return wrapped

    first = [make_run(0), make_run(1, status="max_iterations")]
    relayed = [make_run(i, round=1, origin=10.0) for i in range(3)]
    further = [make_run(2), make_run(3, status="converged")]
    relayed_anew = [make_run(i, round=1, origin=20.0) for i in range(2)]
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", copying(os.fsync))
        patch.setattr(os, "replace", copying(os.replace))
        start(folder).record((first[-1], relayed[-1]), first + relayed)
        recorder = start(folder)
        if vanishes:
            recorder.record((further[0],), further[:1])
        recorder.record((further[-1], relayed_anew[-1]), further + relayed_anew)

    monkeypatch.setattr(os, "fsync", lambda _: None)
    seen = []
    for copy in copies:
        with ResultsFolder.reopen(copy) as restarted:
            start(restarted)
            checkpoint, _ = read_checkpoint(restarted.path)
            found = sorted((int(row["round"]), float(row["1[0]"])) for row in rows(restarted))
        assert checkpoint or not any(seen), "once written, a checkpoint is always there"
        assert found == [
            (run.round, run.origin[0] + iteration)
            for run in (checkpoint.runs if checkpoint else ())
            if run.latest
            for iteration in range(run.latest.iteration + 1)
        ]
        seen.append(found)
    assert [(0, 0), (0, 1), (1, 10), (1, 11), (1, 12)] in seen
    assert seen[-1] == [(0, 0), (0, 1), (0, 2), (0, 3), (1, 20), (1, 21)]


@pytest.mark.parametrize(("limit", "name"), [(330, "history.csv"), (2000, "checkpoint.h5")])
def test_a_write_that_the_system_cuts_short_spares_the_last_state(
    folder, make_run, python, limit, name
):
    start(folder).record((make_run(0),), [make_run(0)])
    folder.close()
    job = python(
        """
        import pathlib, resource, sys
        from dataclasses import replace
        from stokesmix.results.storage.checkpoint import read_checkpoint
        from stokesmix.results.storage.folder import ResultsFolder, StorageError
        from stokesmix.results.storage.recorder import Recorder
        folder = ResultsFolder.reopen(pathlib.Path(sys.argv[1]))
        (run,) = read_checkpoint(folder.path)[0].runs
        recorder = Recorder(folder, "case", [0.1], ["1", "cos1"], [run])
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[2]),) * 2)
        run = replace(run, latest=replace(run.latest, iteration=1))
        try:
            recorder.record((run,), [run])
        except StorageError as error:
            print(error)
        """,
        folder.path,
        limit,
    )
    assert f"{name}: file too large" in job.communicate()[0]
    assert job.returncode == 0
    assert (folder.path / "history.csv").read_text().endswith("\n")
    assert read_checkpoint(folder.path)[1] is None
    start(folder)
    assert (stored_iteration(folder), iterations(folder)) == (0, [0])
