"""What the models of Stokes flow take from a case alike."""

from dataclasses import dataclass

from app.case import Case, Round
from app.case.units import working
from app.case.values.friction import OTHER_WALLS, laws_of
from app.case.values.modes import Mode, shape_of
from app.domain.region import region_of
from app.domain.triangulation import Triangulation
from app.flow.stored_times import Storage, storage_of

METHOD_VERSION = 3
"""Part of the key of a stored flow. Raise it when a change to `app.flow` alters the values."""

# MUMPS gains little from smaller parts, and on one rank it gives the same bits every time.
_CELLS_PER_RANK = 20_000


@dataclass(frozen=True, eq=False)
class StokesCase:
    case: Case
    round: Round
    triangulation: Triangulation

    @property
    def storage(self) -> Storage:
        return storage_of(self.case, self.round, region_of(self.triangulation))

    @property
    def key(self) -> dict[str, str | float]:
        case, laws = self.case, laws_of(self.case.physics.friction)
        frictions = {wall: working.friction(case, law) for wall, law in sorted(laws.items())}
        is_even = len(laws) == 1 and isinstance(laws[OTHER_WALLS], float)
        return {
            "method": METHOD_VERSION,
            "mesh": self.triangulation.digest(),
            "modes": repr([_spelled(mode) for mode in case.control.modes]),
            "friction": frictions[OTHER_WALLS] if is_even else repr(frictions),
            "solver": case.numerics.stokes_solver,
            "tolerance": case.numerics.projection_tolerance,
        }

    def team_size(self, ranks: int) -> int:
        """How many of them one solve can use."""
        return min(ranks, max(1, self.triangulation.cells // _CELLS_PER_RANK))


def _spelled(mode: Mode) -> object:
    return mode if isinstance(mode, str) else (mode.wall, shape_of(mode).text)
