"""What a proposer is."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol
from zlib import crc32

import numpy as np

from stokesmix.common import Array
from stokesmix.search.records import Run

STRONGER = 1.5
"""Than the range of random starts. Good controls that hold their values mostly do so at a bound."""


class Proposal(NamedTuple):
    control: Array
    parents: Sequence[Run] = ()


class Proposer(Protocol):
    """Its proposals depend on its seed, and on neither the ranks nor the clock."""

    @property
    def name(self) -> str: ...

    @property
    def are_independent(self) -> bool:
        """Whether two of its starts that reach one minimum are two pieces of evidence for it."""
        return True

    def propose(self, count: int) -> list[Proposal]:
        """About so many controls, within the bounds. It is called on all ranks."""


def generator(seed: int, name: str, *numbers: int) -> np.random.Generator:
    """Random numbers that no other proposer draws."""
    return np.random.default_rng([seed, *numbers, crc32(name.encode())])
