"""Lets a request to stop end work that keeps no checkpoint, such as a verification.

Long loops call `heed`, which does nothing outside `heeding`. A request, once made, has to stand.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from mpi4py import MPI

_should_stop: ContextVar[Callable[[], bool] | None] = ContextVar("should_stop", default=None)


class Stopped(Exception):
    """A request to stop has been heeded."""


@contextmanager
def heeding(should_stop: Callable[[], bool] | None) -> Iterator[None]:
    """All ranks of a job enter it together."""
    token = _should_stop.set(should_stop)
    try:
        yield
    finally:
        _should_stop.reset(token)


def heed(comm: MPI.Comm = MPI.COMM_SELF) -> None:
    """Raises `Stopped` on all these ranks if any has been asked to stop. Collective."""
    if (should_stop := _should_stop.get()) and comm.allreduce(should_stop(), MPI.LOR):
        raise Stopped
