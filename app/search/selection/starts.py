"""Where the runs of the first round begin."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np
from mpi4py import MPI
from numpy.random import Generator

from stokesmix.common import Array
from stokesmix.parallel import on_any_rank, quiet_barrier
from stokesmix.search.constraints import NONE, Constraints
from stokesmix.search.groups.one_round import ObjectiveFactory
from stokesmix.search.selection.beam import Beam
from stokesmix.search.selection.ranking import by_cost
from stokesmix.search.selection.survivors import is_near

_STREAM = 1  # Keeps their random numbers apart from those of the blends.
_STEADY_START = 1
_NOISY_EVERY = 3
STRONGER = 1.5  # Good controls that hold their values mostly hold them at the bounds.
_STARTS_PER_STOCK = 8
_APART, _JUST_APART = 0.4, 0.15  # of a start's length


def random_starts(
    count: int, size: int, spread: Array | float, seed: int, first: Array | None = None
) -> list[Array]:
    """Starts that are uniform in ±spread. Start k depends on neither `count` nor `first`."""
    generator = np.random.default_rng(seed)
    starts = [generator.uniform(np.negative(spread), spread, size) for _ in range(count)]
    if first is not None and starts:
        starts[0] = np.array(first, dtype=np.float64).reshape(size)
    return starts


def starts_by_beam(
    comm: MPI.Intracomm,
    beam: Beam,
    starts: Sequence[int],
    candidates: int,
    factory: ObjectiveFactory,
    should_stop: Callable[[], bool],
) -> dict[int, Array] | None:
    """For each start that gets one of the beams' candidates.

    None if it was stopped. Collective. The stocks come in pairs, which keeps two ranks busy.
    """
    stocks = min(len(starts), 2 * ceil(len(starts) / 2 / _STARTS_PER_STOCK))
    own: list[tuple[int, Array]] = []
    for stock in range(comm.rank, stocks, comm.size):
        sharing = starts[stock::stocks]
        proposals = zip(sharing, beam.proposals(sharing, candidates, should_stop), strict=True)
        own += [(start, control) for start, controls in proposals for control in controls]
    quiet_barrier(comm)
    if on_any_rank(comm, should_stop()):
        return None
    tried = sorted((each for part in comm.allgather(own) for each in part), key=lambda e: e[0])
    places = range(len(tried))
    ranked = by_cost(comm, places, lambda n: tried[n][1], beam.constraints, factory, should_stop)
    if ranked is None:
        return None
    return _spread_out(beam, starts, [tried[place] for place in ranked])


def _spread_out(
    beam: Beam, starts: Sequence[int], ranked: Sequence[tuple[int, Array]]
) -> dict[int, Array]:
    """Each start takes its own cheapest candidate that is far from the earlier starts.

    One that has none takes the cheapest of all that still differs, as good minima may lie close.
    """
    chosen: dict[int, Array] = {}

    def is_new(control: Array, apart: float) -> bool:
        return not is_near(control, list(chosen.values()), beam.symmetries, beam.sizes, apart)

    for start, control in sorted(ranked, key=lambda each: each[0]):
        if start not in chosen and is_new(control, _APART):
            chosen[start] = control
    spare = (control for _, control in ranked if is_new(control, _JUST_APART))
    for start, control in zip([s for s in starts if s not in chosen], spare, strict=False):
        chosen[start] = control
    return chosen


@dataclass(frozen=True, eq=False)
class Candidates:
    """The random controls that are tried for each start, by one cost each.

    Noise from segment to segment largely cancels over time. So most starts try controls that hold
    each value for a while, and one tries steady ones. Each kind competes only with itself, since
    the cost of a start does not tell which kind leads further.
    """

    count: int
    seed: int
    segments: int
    spreads: Array
    """By mode."""
    constraints: Constraints = NONE

    def candidate(self, start: int, number: int) -> Array:
        random = np.random.default_rng([self.seed, start, number, _STREAM])
        if start % _NOISY_EVERY == 0:
            shape = random.uniform(-1, 1, (len(self.spreads), self.segments))
        else:
            most = 1 if start == _STEADY_START else max(2, self.segments // 2)
            modes = range(len(self.spreads))
            shape = STRONGER * np.array([self._held(mode, most, random) for mode in modes])
        bound = self.constraints.bound
        return (self.spreads[:, None] * shape).ravel().clip(-bound, bound)

    def best(
        self,
        comm: MPI.Intracomm,
        starts: Sequence[int],
        factory: ObjectiveFactory,
        should_stop: Callable[[], bool],
    ) -> list[Array] | None:
        """For each of these starts. None if it was stopped. Collective."""

        def control_of(place: int) -> Array:
            return self.candidate(starts[place // self.count], place % self.count)

        places = range(len(starts) * self.count)
        ranked = by_cost(comm, places, control_of, self.constraints, factory, should_stop)
        if ranked is None:
            return None
        least = {place // self.count: place for place in reversed(ranked)}
        return [control_of(least.get(n, n * self.count)) for n in range(len(starts))]

    def _held(self, mode: int, most: int, random: Generator) -> Array:
        """A schedule of up to so many values. A pulse sums to zero, and so needs two."""
        is_pulse = any(run.start == mode * self.segments for run in self.constraints.balanced)
        fewest = 1 + is_pulse
        count = random.integers(fewest, min(max(fewest, most), self.segments) + 1)
        values = random.uniform(-1, 1, count)
        cuts = random.choice(np.arange(1, self.segments), len(values) - 1, replace=False)
        return values[np.searchsorted(np.sort(cuts), np.arange(self.segments), side="right")]
