"""A job's first second: read its case, and claim its folder. Imports no Firedrake."""

import sys
from dataclasses import dataclass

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


def read_case(arguments: Arguments) -> Case:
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
            case = read_case(arguments)
            runs = _resume(folder, case)
        else:
            case, runs = read_case(arguments), ()
            folder = ResultsFolder.create(arguments.output, dump_case(case))
        _warn(folder.warning)
        return case, runs

    case, runs = from_root(comm, claim)
    return Job(case, runs, folder, comm)


def _resume(folder: ResultsFolder, case: Case) -> tuple[Run, ...]:
    from app.results.checkpoint import read_checkpoint

    checkpoint, warning = read_checkpoint(folder)
    # case.yml may have been edited since, so the checkpoint says what its work was done for.
    if checkpoint:
        stored = parse_case(checkpoint.case_text, name=str(folder.path / files.CHECKPOINT))
    else:
        stored = load_case(folder.path / files.CASE)
    try:
        check_restart(stored, case)
    except InputError as error:
        raise InputError(f"{folder.path}: {error}") from None
    _warn(warning)

    if (folder.path / files.SUMMARY).exists() and (stored != case or not checkpoint):
        write_line(f"The results so far are kept in {folder.archive()}", sys.stdout)
    if stored != case:
        folder.write_case(dump_case(case))
    return checkpoint.runs if checkpoint else ()


def _warn(text: str | None) -> None:
    if text:
        write_line(f"stokesmix: warning: {text}", sys.stderr)
