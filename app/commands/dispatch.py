"""From the words of the command line to a command's recipe."""

import sys
from collections.abc import Sequence

from mpi4py import MPI

from app.commands.arguments import Arguments, parse
from app.commands.check import describe_needs
from app.commands.failure import Exit
from app.commands.job import Job, check_job, open_job
from app.commands.stopping import StopRequest
from app.parallel import from_root, quiet_barrier
from app.results.terminal import write_line


def run(words: Sequence[str], stop: StopRequest, comm: MPI.Intracomm) -> Exit:
    arguments = from_root(comm, lambda: _arguments_or_answer(words, comm.size))
    if arguments is None:
        return Exit.FINISHED
    stop.wall_time = arguments.wall_time
    if arguments.command != "optimize":
        stop.release()

    job = open_job(arguments, comm)
    _start_petsc(arguments.petsc_options)
    code = _run_command(job, arguments, stop)
    # mpiexec ends the job when one rank exits with a code, and rank 0 may still be writing.
    quiet_barrier(comm)
    if job.folder:
        job.folder.close()
    return code


def _arguments_or_answer(words: Sequence[str], ranks: int) -> Arguments | None:
    """None if the words only ask a question, which is then answered."""
    parsed = parse(words)
    if isinstance(parsed, Arguments) and not parsed.check:
        return parsed
    if isinstance(parsed, Arguments):
        parsed = describe_needs(check_job(parsed), parsed.command == "optimize", ranks)
    write_line(parsed, sys.stdout)
    return None


def _start_petsc(options: Sequence[str]) -> None:
    # Firedrake hands sys.argv to PETSc, which would warn that our own arguments went unused.
    sys.argv[1:] = [*options, "-no_signal_handler"]
    import firedrake  # noqa: F401


def _run_command(job: Job, arguments: Arguments, stop: StopRequest) -> Exit:
    match arguments.command:
        case "evaluate":
            from app.commands.evaluate import evaluate

            return evaluate(job, with_gradient=arguments.gradient)
        case "bench":
            from app.commands.bench import bench

            return bench(job)
        case _:
            from app.commands.optimize import optimize

            return optimize(job, stop)
