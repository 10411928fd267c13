"""Turns an exception on any rank into one message and the end of the whole job."""

import sys
import time
import traceback
from collections.abc import Callable
from enum import IntEnum

from mpi4py import MPI

from app.common import InputError
from app.parallel import SharedInputError
from app.results.folder import StorageError

_SECONDS_TO_HEAR = 1.0
_SECONDS_TO_BE_ENDED = 30.0


class Exit(IntEnum):
    FINISHED = 0
    FAILED = 1
    BAD_INPUT = 2
    STOPPED = 75  # EX_TEMPFAIL


def exit_code_of(command: Callable[[], Exit], comm: MPI.Intracomm) -> int:
    """Runs the command on all ranks. If some of them fail, this does not return."""
    notices = comm.Dup()
    try:
        code = command()
    except SharedInputError as error:
        if comm.rank == 0:
            _report(error, comm)
        code = Exit.BAD_INPUT
    except Exception as error:
        code = Exit.BAD_INPUT if isinstance(error, InputError) else Exit.FAILED
        if _is_lowest_to_fail(notices):
            _report(error, comm)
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


def _report(error: Exception, comm: MPI.Intracomm) -> None:
    if isinstance(error, InputError | StorageError):
        text = f"stokesmix: {error}"
    elif isinstance(error, MemoryError):
        text = f"stokesmix: rank {comm.rank} ran out of memory. --check estimates the need."
    else:
        trace = "".join(traceback.format_exception(error))
        text = f"stokesmix: failed on rank {comm.rank}.\n{trace.rstrip()}"
    sys.stderr.write(f"{text}\n")
    sys.stderr.flush()
