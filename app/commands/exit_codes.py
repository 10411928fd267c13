"""Turns an exception on any rank into one message and the end of the whole job."""

import sys
import time
import traceback
from collections.abc import Callable
from enum import IntEnum

from mpi4py import MPI

from stokesmix.commands.stop_request import StopRequest
from stokesmix.common import InputError, MeshingStopped
from stokesmix.parallel import SharedInputError
from stokesmix.results.storage.folder import StorageError

_SECONDS_TO_HEAR = 1.0
_SECONDS_TO_BE_ENDED = 30.0


class Exit(IntEnum):
    FINISHED = 0
    FAILED = 1
    BAD_INPUT = 2
    STOPPED = 75  # EX_TEMPFAIL


def exit_code_of(command: Callable[[], Exit], stop: StopRequest, comm: MPI.Intracomm) -> int:
    """Runs the command on all ranks. If some of them fail, this does not return."""
    notices = comm.Dup()
    try:
        code = command()
    except SharedInputError as error:
        if comm.rank == 0:
            _print(str(error))
        code = Exit.BAD_INPUT
    except Exception as error:
        code, message = _diagnose(error, stop, comm.rank)
        if _is_lowest_to_fail(notices):
            _print(message)
        else:
            time.sleep(_SECONDS_TO_BE_ENDED)
        if comm.size > 1:
            # The other ranks may be anywhere, waiting for this one.
            comm.Abort(code)
    notices.Free()
    return int(code)


def _is_lowest_to_fail(notices: MPI.Intracomm) -> bool:
    """Often many ranks fail alike. Each tells those above it, and keeps quiet if it is told."""
    if notices.rank == 0:
        return True
    requests = [notices.Isend(b"", rank) for rank in range(notices.rank + 1, notices.size)]
    deadline = time.monotonic() + _SECONDS_TO_HEAR
    while time.monotonic() < deadline:
        MPI.Request.Testall(requests)
        if notices.Iprobe():
            return False
        time.sleep(0.01)
    return True


def _diagnose(error: Exception, stop: StopRequest, rank: int) -> tuple[Exit, str]:
    if isinstance(error, InputError):
        return Exit.BAD_INPUT, str(error)
    if isinstance(error, StorageError):
        return Exit.FAILED, " ".join([str(error), *getattr(error, "__notes__", ())])
    if isinstance(error, MeshingStopped):
        return Exit.STOPPED, "stopped while meshing. Nothing is lost: run the same command again."
    if isinstance(error, MemoryError):
        return Exit.FAILED, f"rank {rank} ran out of memory. --check estimates the need."
    # A signal to the whole process group, such as Ctrl-C, ends the compiler too.
    if stop.received and type(error).__name__ == "CompilationError":
        return Exit.STOPPED, "stopped while compiling. Nothing is lost: the job can go on."
    trace = "".join(traceback.format_exception(error))
    return Exit.FAILED, f"failed on rank {rank}.\n{trace.rstrip()}"


def _print(message: str) -> None:
    sys.stderr.write(f"stokesmix: {message}\n")
    sys.stderr.flush()
