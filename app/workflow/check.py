"""A job's first second: read its case, and claim its folder. Imports no Firedrake."""

from contextlib import suppress

from mpi4py import MPI

from app.case import Case, load_case
from app.commands.arguments import Arguments
from app.results.storage import folder as files
from app.workflow.job import Job, new_job, restarted_job, stored_work, warn
from app.workflow.steps.validation import vetted


def open_job(arguments: Arguments, comm: MPI.Intracomm) -> Job:
    if arguments.restart:
        return restarted_job(lambda: _read_case(arguments), arguments.restart, comm)
    return new_job(lambda: _read_case(arguments), arguments.output, comm)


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
    path = arguments.restart / files.CASE if arguments.restart else arguments.case
    case = vetted(load_case(path, arguments.overrides), arguments.command, path)
    if case.domain.is_meshed and any("mesh_sizes" in argument for argument in arguments.overrides):
        warn("numerics.mesh_sizes has no effect beside a .msh. List the meshes in domain.mesh.")
    return case
