"""How ranks divide into groups, and how they wait without spinning."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from mpi4py import MPI

_FIRST_PAUSE = 5e-5
_LONGEST_PAUSE = 1e-2


def group_sizes(ranks: int, runs: int, max_ranks: int) -> list[int]:
    """As many groups as can work at once, as even as can be, the larger ones first.

    No group passes `max_ranks`, so the sizes may add up to less than `ranks`.
    """
    if ranks < 1 or max_ranks < 1 or runs < 0:
        raise ValueError(f"Cannot split {ranks} ranks for {runs} runs of at most {max_ranks} each.")
    groups = min(ranks, runs)
    if groups == 0:
        return []
    size, larger = divmod(min(ranks, groups * max_ranks), groups)
    return [size + 1] * larger + [size] * (groups - larger)


def remaining_group_sizes(ranks: int, finished: Sequence[bool], max_ranks: int) -> list[int]:
    """The groups for those runs of a round that are not finished.

    Each run gets as many ranks as it would if none were finished. The objective's rounding depends
    on that number, and a restart on the same ranks has to give the same bits.
    """
    sizes = group_sizes(ranks, len(finished), max_ranks)
    if len(sizes) < len(finished):
        return sizes[: finished.count(False)]
    return [size for size, done in zip(sizes, finished, strict=True) if not done]


def group_of(rank: int, sizes: Sequence[int]) -> int | None:
    """The index of a rank's group, or None for a surplus rank. Groups are blocks of ranks."""
    for index, size in enumerate(sizes):
        if rank < size:
            return index
        rank -= size
    return None


def on_any_rank(comm: MPI.Comm, flag: bool) -> bool:
    """Whether `flag` is set on any rank. Collective."""
    count = np.zeros(1, dtype=np.intc)
    comm.Allreduce(np.array([bool(flag)], dtype=np.intc), count)
    return bool(count[0])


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
