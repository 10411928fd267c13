"""A case, the ranks that work on it, and the folder that it goes to. Imports no Firedrake."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from mpi4py import MPI

from app.case import Case, check_restart, dump_case, load_case, parse_case
from app.common import InputError
from app.parallel import from_root
from app.results.console.terminal import write_line
from app.results.storage import folder as files
from app.results.storage.folder import ResultsFolder
from app.search.records import Run


@dataclass(frozen=True, eq=False)
class Job:
    case: Case
    path: Path
    comm: MPI.Intracomm
    folder: ResultsFolder | None = None
    """The claim on `path`. Rank 0 alone has it, and alone touches the disk."""
    runs: tuple[Run, ...] = ()
    """Those of the checkpoint, on a restart."""

    def say(self, text: str) -> None:
        if self.comm.rank == 0:
            write_line(text, sys.stdout)

    def warn(self, text: str) -> None:
        if self.comm.rank == 0:
            warn(text)


def new_job(read_case: Callable[[], Case], output: Path | None, comm: MPI.Intracomm) -> Job:
    """Rank 0 reads the case, and then claims a folder for it."""

    def claim() -> Job:
        case = read_case()
        folder = ResultsFolder.create(output, dump_case(case), case.input_files)
        return Job(case, folder.path, comm, folder)

    return _shared(claim, comm)


def restarted_job(read_case: Callable[[], Case], path: Path, comm: MPI.Intracomm) -> Job:
    """Rank 0 claims the folder, and then reads the case that is to go on in it."""

    def claim() -> Job:
        folder = ResultsFolder.reopen(path)
        try:
            case = read_case()
            return Job(case, path, comm, folder, resume(folder, case))
        except BaseException:
            folder.close()
            raise

    return _shared(claim, comm)


def _shared(claim: Callable[[], Job], comm: MPI.Intracomm) -> Job:
    folder = None

    def on_root() -> tuple[Case, Path, tuple[Run, ...]]:
        nonlocal folder
        job = claim()
        folder = job.folder
        warn(folder.warning if folder else None)
        return job.case, job.path, job.runs

    case, path, runs = from_root(comm, on_root)
    return Job(case, path, comm, folder, runs)


def resume(folder: ResultsFolder, case: Case) -> tuple[Run, ...]:
    """Readies a folder to go on with `case`, and returns its runs."""
    stored, runs = stored_work(folder.path, case)
    if (folder.path / files.SUMMARY).exists() and (stored != case or not runs):
        write_line(f"The results so far are kept in {folder.archive()}", sys.stdout)
    if stored != case:
        folder.write_case(dump_case(case), case.input_files)
    return runs


def stored_work(folder: Path, case: Case) -> tuple[Case, tuple[Run, ...]]:
    """The folder's own case and its runs, provided that `case` may go on from them."""
    from app.results.storage.checkpoint import read_checkpoint

    checkpoint, warning = read_checkpoint(folder)
    # case.yml may have been edited since, so the checkpoint says what its work was done for.
    if checkpoint:
        stored = parse_case(
            checkpoint.case_text, name=str(folder / files.CHECKPOINT), folder=folder
        )
    else:
        stored = load_case(folder / files.CASE)
    # A copy's folder is named after its content, which shows an edit.
    for file in stored.input_files if checkpoint else ():
        if not (folder / file.copies[0]).exists():
            raise InputError(
                f"{file.path} has changed since the job began. Put the original back, or start a "
                "new job."
            )
    try:
        check_restart(stored, case)
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None
    warn(warning)
    return stored, checkpoint.runs if checkpoint else ()


def warn(text: str | None) -> None:
    if text:
        write_line(f"stokesmix: warning: {text}", sys.stderr)
