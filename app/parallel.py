"""Patterns of MPI that several layers use. Ranks that wait here sleep."""

import gc
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5

from stokesmix.common import InputError
from stokesmix.stopping import Stopped, heed

Result = TypeVar("Result")

_FIRST_PAUSE = 5e-5
_LONGEST_PAUSE = 1e-2
_TEAMS: dict[tuple[int, ...], MPI.Intracomm] = {}


class SharedInputError(InputError):
    """Raised on all ranks at once, so that they can end together."""


def on_any_rank(comm: MPI.Comm, flag: bool) -> bool:
    """Whether `flag` is set on any rank. Collective."""
    count = np.zeros(1, dtype=np.intc)
    comm.Allreduce(np.array([bool(flag)], dtype=np.intc), count)
    return bool(count[0])


def node_count(comm: MPI.Comm) -> int:
    """Collective."""
    return len(set(comm.allgather(MPI.Get_processor_name())))


def wait_until(ready: Callable[[], bool], meanwhile: Callable[[], object] | None = None) -> None:
    """Polls `ready`, and sleeps in between: MPI's own waits keep a core busy."""
    pause = _FIRST_PAUSE
    while not ready():
        if meanwhile is not None:
            meanwhile()
        time.sleep(pause)
        pause = min(1.5 * pause, _LONGEST_PAUSE)


def quiet_barrier(comm: MPI.Comm, meanwhile: Callable[[], object] | None = None) -> None:
    """A barrier at which the early ranks sleep. They call `meanwhile` at each poll."""
    wait_until(comm.Ibarrier().Test, meanwhile)


@contextmanager
def stopping_together(comm: MPI.Comm) -> Iterator[None]:
    """For work that ranks do apart. They sleep until all are done, and stop if any was stopped."""
    with suppress(Stopped):
        yield
    quiet_barrier(comm)
    heed(comm)


def unbounded(comm: MPI.Comm) -> pkl5.Intracomm:
    """The same ranks, for objects that may pass MPI's limit of 2 GiB on one message."""
    return pkl5.Intracomm(comm)


def from_root(comm: MPI.Comm, task: Callable[[], Result]) -> Result:
    """Runs `task` on rank 0, and gives all ranks its result or its InputError."""
    outcome: Result | SharedInputError | None = None
    with stopping_together(comm):
        try:
            outcome = task() if comm.rank == 0 else None
        except InputError as error:
            outcome = SharedInputError(str(error))
    shared = unbounded(comm).bcast(outcome)
    if isinstance(shared, SharedInputError):
        raise shared
    return shared


def in_group(
    comm: MPI.Intracomm, group: int | None, task: Callable[[MPI.Intracomm], Result]
) -> Result | None:
    """`on_own_group`, after which the ranks that are done sleep until all are."""
    result = None
    with stopping_together(comm):
        result = on_own_group(comm, group, task)
    return result


def on_first_ranks(
    comm: MPI.Intracomm, count: int, task: Callable[[MPI.Intracomm], Result]
) -> Result | None:
    """Runs `task` on at most `count` ranks, while the others sleep. Their communicator lasts."""
    result = None
    with stopping_together(comm):
        if comm.rank < count:
            result = task(group := _lasting(comm, list(range(min(count, comm.size)))))
            _clean_up(group)
    return result


def team_of(comm: MPI.Intracomm, teams: int) -> tuple[int, MPI.Intracomm]:
    """This rank's among so many even teams, and its communicator, which lasts. Collective."""
    ranks = np.array_split(np.arange(comm.size), teams)
    index = next(n for n, own in enumerate(ranks) if comm.rank in own)
    return index, _lasting(comm, ranks[index].tolist())


def on_own_group(
    comm: MPI.Intracomm, group: int | None, task: Callable[[MPI.Intracomm], Result]
) -> Result | None:
    """Runs `task` on the ranks that name the same group. Those that name none return at once.

    The result must not hold on to the group's communicator, which may be freed. Nothing is
    cleaned up after an exception: that is collective, and a rank that fails alone must report now.
    """
    part = MPI.Intracomm(comm.Split(MPI.UNDEFINED if group is None else group))
    if group is None:
        return None
    # Firedrake keeps its compiled code with the communicator, so a lasting one saves loading it.
    lasting = {comm.size: comm, 1: MPI.COMM_SELF}.get(part.size)
    result = task(lasting or part)
    _clean_up(lasting or part)
    part.Free()
    return result


def _lasting(comm: MPI.Intracomm, ranks: list[int]) -> MPI.Intracomm:
    """It serves the same ranks again, so objects on it may outlive `comm`. Collective on those."""
    if len(ranks) in (comm.size, 1):
        return comm if len(ranks) == comm.size else MPI.COMM_SELF
    members = comm.group.Incl(ranks)
    key = tuple(members.Translate_ranks(None, MPI.COMM_WORLD.group))
    if key not in _TEAMS:
        _TEAMS[key] = comm.Create_group(members)
    return _TEAMS[key]


def _clean_up(comm: MPI.Intracomm) -> None:
    """Frees the PETSc objects that nothing refers to, and what they keep on the communicator."""
    from petsc4py import PETSc

    gc.collect()
    PETSc.garbage_cleanup(comm)
