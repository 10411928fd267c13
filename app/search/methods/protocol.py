"""What a search method is."""

from typing import Protocol

from stokesmix.search.constraints import Constraints
from stokesmix.search.walk import Walk


class Method(Protocol):
    """It keeps no state: what it must remember goes into the iterate, and so it restarts."""

    @property
    def constraints(self) -> Constraints:
        """Those that its steps keep to."""

    def advance(self, walk: Walk) -> bool:
        """Takes a step or more, each lowering the cost. False once it can take no more."""
