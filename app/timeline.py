"""How the rows of a stored stream function make a flow in time."""

from dataclasses import dataclass, replace
from itertools import groupby
from operator import itemgetter
from typing import Self

import numpy as np

from stokesmix.common import Array, Indices


@dataclass(frozen=True, eq=False)
class Timeline:
    """Between two stored times, ψ goes linearly from one row to another. It may jump at a time."""

    times: Array
    rows: Indices
    """By interval: the row at its start, and that at its end. Intervals may share rows."""
    is_coarse: bool = False
    """Whether an interval may be long beside the time that the fluid takes to cross the domain."""

    @classmethod
    def continuous(cls, times: Array) -> Self:
        """With one row for each time."""
        return cls(times, np.arange(len(times) - 1)[:, None] + np.array([0, 1]))

    @classmethod
    def steady(cls, duration: float) -> Self:
        """With one interval and one row."""
        return cls(np.array([0, duration]), np.zeros((1, 2), dtype=int), is_coarse=True)

    @property
    def is_steady(self) -> bool:
        """Whether the flow is constant within each interval."""
        return bool(np.all(self.rows[:, 0] == self.rows[:, 1]))

    @property
    def rows_at_times(self) -> Indices:
        """By stored time: the flow just before it, or at t = 0 just after."""
        return np.append(self.rows[0, 0], self.rows[:, 1])

    def spans(self) -> list[tuple[float, tuple[int, int]]]:
        """The length and the rows of each interval. Neighbours of one steady flow are one."""
        intervals = zip(np.diff(self.times), map(tuple, self.rows.tolist()), strict=True)
        alike = groupby(intervals, itemgetter(1))
        return [(sum(length for length, _ in same), rows) for rows, same in alike]

    def backward(self) -> Self:
        """The same rows, met from the final time back to the first."""
        return replace(self, times=self.times[-1] - self.times[::-1], rows=self.rows[::-1, ::-1])
