"""Draws a result's figures side by side, on the ranks after the first, which writes the files."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from mpi4py import MPI

from stokesmix.parallel import on_first_ranks, quiet_barrier, unbounded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_RANKS = 5  # Each has to load Matplotlib, and a copy of the film.

_Drawings = dict[str, Callable[[], "Figure"]]


def drawn_side_by_side(comm: MPI.Intracomm, drawings: Callable[[], _Drawings]) -> dict[str, bytes]:
    """Rank 0 calls `drawings`, and gets the PNG files by name. Collective.

    Those that fail are left out. Rank 0 meets their fault again as it draws what is lacking, and
    by then no rank waits for it.
    """

    def on_group(group: MPI.Intracomm) -> dict[str, bytes]:
        listed: list[tuple[str, Callable[[], Figure]]] = []
        with suppress(Exception):
            from stokesmix.results.report.drawing import own_style, png  # It takes a second.

            listed = [] if group.rank else list(drawings().items())
        ranks, drawn = unbounded(group), {}
        shares = (listed[n :: group.size - 1] for n in range(group.size - 1))
        for name, draw in ranks.scatter([[], *shares]):
            with suppress(Exception), own_style():
                drawn[name] = png(draw())
        quiet_barrier(group)
        return {name: data for hand in ranks.gather(drawn) or () for name, data in hand.items()}

    return {} if comm.size == 1 else on_first_ranks(comm, _MOST_RANKS, on_group) or {}
