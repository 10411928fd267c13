"""A job's first second: read its case, and claim its folder. Imports no Firedrake."""

import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from mpi4py import MPI

from app.case import Case, check_restart, dump_case, load_case, parse_case, warnings
from app.commands.arguments import Arguments
from app.common import InputError
from app.objective.estimate import refuse_if_too_fast
from app.parallel import from_root
from app.results import folder as files
from app.results.folder import ResultsFolder
from app.results.terminal import write_line
from app.search.records import Run


@dataclass(frozen=True, eq=False)
class Job:
    case: Case
    runs: tuple[Run, ...]
    """Those of the checkpoint, on a restart."""
    folder: ResultsFolder | None
    """Rank 0 alone has it, and alone touches the disk."""
    comm: MPI.Intracomm

    def say(self, text: str) -> None:
        if self.comm.rank == 0:
            write_line(text, sys.stdout)


def _read_case(arguments: Arguments) -> Case:
    """The case that the arguments describe, with its warnings shown."""
    path = arguments.restart / files.CASE if arguments.restart else arguments.case
    case = load_case(path, arguments.overrides)
    try:
        if arguments.command == "evaluate" and case.control.coefficients is None:
            raise InputError(
                "control.coefficients is not set, so there is nothing to evaluate. Give values "
                "such as {cos1: [10, 0], sin1: [0, 10]}, or the path of a summary.json."
            )
        refuse_if_too_fast(case, searching=arguments.command == "optimize")
    except InputError as error:
        raise InputError(f"{path}: {error}" if path else str(error)) from None
    for warning in warnings(case):
        _warn(warning)
    return case


def open_job(arguments: Arguments, comm: MPI.Intracomm) -> Job:
    folder = None

    def claim() -> tuple[Case, tuple[Run, ...]]:
        nonlocal folder
        if arguments.restart:
            folder = ResultsFolder.reopen(arguments.restart)
            case = _read_case(arguments)
            runs = _resume(folder, case)
        else:
            case, runs = _read_case(arguments), ()
            folder = ResultsFolder.create(arguments.output, dump_case(case))
        _warn(folder.warning)
        return case, runs

    case, runs = from_root(comm, claim)
    return Job(case, runs, folder, comm)


def check_job(arguments: Arguments) -> Case:
    """Refuses what `open_job` would refuse of the case and the results, and writes nothing."""
    case = _read_case(arguments)
    if arguments.restart:
        _stored_work(arguments.restart, case)
    elif arguments.output:
        with suppress(OSError):
            files.require_no_results(arguments.output)
    return case


def _resume(folder: ResultsFolder, case: Case) -> tuple[Run, ...]:
    stored, runs = _stored_work(folder.path, case)
    if (folder.path / files.SUMMARY).exists() and (stored != case or not runs):
        write_line(f"The results so far are kept in {folder.archive()}", sys.stdout)
    if stored != case:
        folder.write_case(dump_case(case))
    return runs


def _stored_work(folder: Path, case: Case) -> tuple[Case, tuple[Run, ...]]:
    """The folder's own case and its runs, provided that `case` may go on from them."""
    from app.results.checkpoint import read_checkpoint

    checkpoint, warning = read_checkpoint(folder)
    # case.yml may have been edited since, so the checkpoint says what its work was done for.
    if checkpoint:
        stored = parse_case(checkpoint.case_text, name=str(folder / files.CHECKPOINT))
    else:
        stored = load_case(folder / files.CASE)
    try:
        check_restart(stored, case)
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None
    _warn(warning)
    return stored, checkpoint.runs if checkpoint else ()


def _warn(text: str | None) -> None:
    if text:
        write_line(f"stokesmix: warning: {text}", sys.stderr)
