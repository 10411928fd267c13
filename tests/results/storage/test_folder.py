import errno
import fcntl
import os
import threading
import time
from pathlib import Path

import pytest

from stokesmix.common import InputError
from stokesmix.results.storage.folder import (
    LOCK,
    PARTIAL,
    ResultsFolder,
    StorageError,
    write_atomically,
)


def failing(code):
    def fail(*_, **__):
        raise OSError(code, os.strerror(code))

    return fail


def contents(path):
    return {item.name: item.read_bytes() for item in path.iterdir() if item.is_file()}


def test_a_full_disk_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    write_atomically(tmp_path / "file", b"old")
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    with pytest.raises(StorageError, match=r"file: the disk is full.*last good state is intact"):
        write_atomically(tmp_path / "file", b"new", keep_as=tmp_path / "kept")
    assert contents(tmp_path) == {"file": b"old"}


def test_jobs_that_start_in_one_second_get_folders_of_their_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(time, "strftime", lambda _: "noon")
    for number in range(3):
        ResultsFolder.create(None, f"seed: {number}").close()
    cases = sorted(path.read_text() for path in Path("results").glob("*/case.yml"))
    assert cases == ["seed: 0", "seed: 1", "seed: 2"]


def test_logs_and_the_leftovers_of_an_early_kill_are_not_results(tmp_path):
    for name in ("slurm-1.out", LOCK, f".case.yml.7{PARTIAL}"):
        (tmp_path / name).touch()
    ResultsFolder.create(tmp_path, "π: 3").close()
    assert contents(tmp_path) == {"slurm-1.out": b"", LOCK: b"", "case.yml": "π: 3".encode()}


@pytest.mark.parametrize("others", [(), (LOCK,)])
@pytest.mark.parametrize("name", ["case.yml", "summary.json", "checkpoint.h5", "bench.json"])
def test_a_folder_with_results_is_refused_untouched(tmp_path, name, others):
    for each in (name, *others):
        (tmp_path / each).write_text("precious")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=rf"holds results \({name}\).*--restart.*--output"):
        ResultsFolder.create(tmp_path, "")
    assert contents(tmp_path) == before


@pytest.mark.parametrize("path", ["file", "file/below"])
def test_a_file_in_place_of_the_folder_is_bad_input(tmp_path, path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"not a (folder|directory).*--output"):
        ResultsFolder.create(tmp_path / path, "")


@pytest.mark.parametrize(
    ("code", "cause"), [(errno.ENOSPC, "disk is full"), (errno.EROFS, "read-only")]
)
def test_a_folder_that_takes_no_writes_is_refused_at_once(tmp_path, monkeypatch, code, cause):
    ResultsFolder.create(tmp_path / "old", "").close()
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", failing(code))
        with pytest.raises(InputError, match=cause):
            ResultsFolder.create(tmp_path / "new", "")
        with pytest.raises(InputError, match=cause):
            ResultsFolder.reopen(tmp_path / "old")
    ResultsFolder.create(tmp_path / "new", "").close()
    ResultsFolder.reopen(tmp_path / "old", wait_seconds=0).close()


def test_a_restart_needs_a_case(tmp_path):
    with pytest.raises(InputError, match=r"holds no case\.yml"):
        ResultsFolder.reopen(tmp_path)
    with pytest.raises(InputError, match="no such folder"):
        ResultsFolder.reopen(tmp_path / "absent")


def test_two_jobs_cannot_hold_one_folder(folder):
    with pytest.raises(InputError, match="in use"):
        ResultsFolder.create(folder.path, "")
    with pytest.raises(InputError, match="in use"):
        ResultsFolder.reopen(folder.path, wait_seconds=0)


def test_a_restart_waits_for_a_killed_job_but_not_for_its_children(tmp_path, python):
    job = python(
        """
        import os, pathlib, sys
        from stokesmix.results.storage.folder import ResultsFolder
        folder = ResultsFolder.create(pathlib.Path(sys.argv[1]), "")
        if os.fork() == 0:
            print("ready", flush=True)
        sys.stdin.read()
        """,
        tmp_path,
    )
    assert job.stdout.readline() == "ready\n"
    with pytest.raises(InputError, match="in use"):
        ResultsFolder.reopen(tmp_path, wait_seconds=0)
    threading.Timer(0.2, job.kill).start()
    ResultsFolder.reopen(tmp_path).close()


def test_without_locks_a_job_runs_warns_and_keeps_others_on_its_host_out(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", failing(errno.ENOSYS))
    with ResultsFolder.create(tmp_path, "") as folder:
        assert "no locks" in folder.warning
        with pytest.raises(InputError, match="in use"):
            ResultsFolder.reopen(tmp_path, wait_seconds=0)
        host = (tmp_path / LOCK).read_text().split()[0]
    ResultsFolder.reopen(tmp_path, wait_seconds=0).close()
    (tmp_path / LOCK).write_text(f"{host} {2**30}")  # the mark of a process that is gone
    ResultsFolder.reopen(tmp_path, wait_seconds=0).close()


@pytest.mark.parametrize(
    ("job", "attempt", "gets_past"), [("7", "2", True), ("7", "1", False), ("8", "2", False)]
)
def test_only_its_own_next_attempt_gets_past_the_lock_of_a_dead_node(
    tmp_path, monkeypatch, job, attempt, gets_past
):
    with monkeypatch.context() as there:
        there.setattr("socket.gethostname", lambda: "dead-node")
        there.setenv("SLURM_JOB_ID", "7")
        there.setenv("SLURM_RESTART_COUNT", "1")
        stale = ResultsFolder.create(tmp_path, "")
    monkeypatch.setenv("SLURM_JOB_ID", job)
    monkeypatch.setenv("SLURM_RESTART_COUNT", attempt)
    if not gets_past:
        with pytest.raises(InputError, match=f"another job on dead-node.*delete .*{LOCK}"):
            ResultsFolder.reopen(tmp_path, wait_seconds=0)
        (tmp_path / LOCK).unlink()
    with stale, ResultsFolder.reopen(tmp_path, wait_seconds=0), pytest.raises(InputError):
        ResultsFolder.reopen(tmp_path, wait_seconds=0)


def test_a_restart_clears_half_written_files(folder):
    folder.close()
    for name in (f".a{PARTIAL}", f"basis/.b{PARTIAL}", f"earlier/.1{PARTIAL}/case.yml"):
        (folder.path / name).parent.mkdir(parents=True, exist_ok=True)
        (folder.path / name).touch()
    ResultsFolder.reopen(folder.path).close()
    assert {path.name for path in folder.path.rglob("*")} == {"case.yml", LOCK, "basis", "earlier"}


def test_each_archive_keeps_the_results_of_its_time(folder):
    (folder.path / "history.csv").write_text("rows")
    folder.archive()
    folder.write_case("case: 2\n")
    assert folder.archive() == folder.path / "earlier/2"
    assert contents(folder.path / "earlier/1") == {"case.yml": b"case: 1\n", "history.csv": b"rows"}
    assert contents(folder.path / "earlier/2") == {"case.yml": b"case: 2\n", "history.csv": b"rows"}
    assert (folder.path / "history.csv").read_text() == "rows"


def test_a_failed_archive_leaves_no_half_copy(folder, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing(errno.EDQUOT))
    with pytest.raises(StorageError, match="quota"):
        folder.archive()
    assert not list((folder.path / "earlier").iterdir())


def test_the_folder_is_ready_without_the_slow_libraries(python):
    job = python("import sys, stokesmix.results.storage.folder; print(*sys.modules)")
    modules = set(job.communicate()[0].split())
    assert "stokesmix.results.storage.folder" in modules
    assert not modules & {"h5py", "matplotlib", "rich", "mpi4py"}
