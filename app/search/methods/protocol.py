"""What a search method is."""

from typing import Protocol

from stokesmix.problem.constraints import Constraints
from stokesmix.search.active_run import ActiveRun


class Method(Protocol):
    """It keeps no state: what it must remember goes into the iterate, and so it restarts."""

    @property
    def constraints(self) -> Constraints:
        """Those that its steps keep to."""

    @property
    def inherits(self) -> bool:
        """Whether a run begins a round with the memory that it had at the end of the last."""

    def advance(self, active: ActiveRun) -> bool:
        """Takes a step or more, each lowering the cost. False once it can take no more."""
