"""How ranks divide into groups."""

from collections.abc import Sequence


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
