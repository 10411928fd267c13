"""A job's first second: read its case, and claim its folder. Imports no Firedrake."""

from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

from app.case import Case, dump_case, load_case, warnings
from app.case.grid import grid_of
from app.commands.arguments import Arguments
from app.common import InputError
from app.objective.estimate import refuse_if_too_fast, starting_controls
from app.parallel import from_root
from app.results import folder as files
from app.results.folder import ResultsFolder
from app.search.records import Run
from app.workflow.job import Job, resume, stored_work, warn


def open_job(arguments: Arguments, comm: MPI.Intracomm) -> Job:
    folder = None

    def claim() -> tuple[Case, Path, tuple[Run, ...]]:
        nonlocal folder
        if arguments.restart:
            folder = ResultsFolder.reopen(arguments.restart)
            case = _read_case(arguments)
            runs = resume(folder, case)
        else:
            case, runs = _read_case(arguments), ()
            folder = ResultsFolder.create(arguments.output, dump_case(case))
        warn(folder.warning)
        return case, folder.path, runs

    case, path, runs = from_root(comm, claim)
    return Job(case, path, comm, folder, runs)


def check_job(arguments: Arguments) -> Case:
    """Refuses what `open_job` would refuse of the case and the results, and writes nothing."""
    case = _read_case(arguments)
    if arguments.restart:
        stored_work(arguments.restart, case)
    elif arguments.output:
        with suppress(OSError):
            files.require_no_results(arguments.output)
    return case


def _read_case(arguments: Arguments) -> Case:
    """The case that the arguments describe, with its warnings shown."""
    path = arguments.restart / files.CASE if arguments.restart else arguments.case
    case = load_case(path, arguments.overrides)
    try:
        _require_what_the_command_needs(arguments.command, case)
    except InputError as error:
        raise InputError(f"{path}: {error}" if path else str(error)) from None
    for warning in warnings(case):
        warn(warning)
    return case


def _require_what_the_command_needs(command: str, case: Case) -> None:
    given = case.control.array()
    if command == "optimize":
        unbounded = [name for name in case.search.methods if name != "lbfgs"]
        if case.control.bound and unbounded:
            raise InputError(
                f"control.bound: {' and '.join(unbounded)} cannot keep to a bound. "
                "Set search.methods to [lbfgs], or remove the bound."
            )
        refuse_if_too_fast(case, case.rounds[0], starting_controls(case))
    elif command == "sweep":
        grid = grid_of(case)
        corners = [(grid.range_key, corner) for corner in grid.corners()]
        refuse_if_too_fast(case, case.rounds[-1], corners)
    elif command == "evaluate":
        if given is None:
            raise InputError(
                "control.coefficients is not set, so there is nothing to evaluate. Give values "
                "such as {cos1: [10, 0], sin1: [0, 10]}, or the path of a summary.json."
            )
        refuse_if_too_fast(case, case.rounds[-1], [("control.coefficients", given)])
