"""The pictures of a result. They are taken last, once a failure cannot cost the result."""

from dataclasses import dataclass, replace

from mpi4py import MPI

from stokesmix.common import Array
from stokesmix.objective.cost import Evaluation, MixingCost
from stokesmix.objective.discrete_problem import DiscreteProblem
from stokesmix.objective.initial_condition import GivenDye
from stokesmix.parallel import on_first_ranks
from stokesmix.results.filming import shoot
from stokesmix.results.storage.film import Film, colour_levels
from stokesmix.sampling.snapshots import Snapshots, take_snapshots
from stokesmix.sampling.volume import Volume, sample_volume


@dataclass(frozen=True)
class Pictures:
    """In SI units, if the case has any."""

    snapshots: Snapshots
    film: Film
    volume: Volume | None = None
    """Only with a depth."""


class Scene:
    """An evaluation, which the first `ranks` of a job hold until its pictures are taken."""

    def __init__(self, discrete: DiscreteProblem, ranks: int) -> None:
        self._discrete, self._ranks = discrete, ranks
        self._held: list[tuple[MixingCost, Evaluation, Evaluation | None]] = []
        self.verified_dye: Array | None = None
        self.lyapunov_exponents: Array | None = None

    def hold(self, cost: MixingCost, driven: Evaluation, undriven: Evaluation | None) -> None:
        """Without the factors of a periodic state, which are large."""
        start = GivenDye(driven.initial.values)
        driven, undriven = (
            replace(driven, initial=start),
            undriven and replace(undriven, initial=start),
        )
        self._held = [(replace(cost, start=start), driven, undriven)]

    def pictures(self, comm: MPI.Intracomm) -> Pictures | None:
        """On rank 0, and once only. Collective."""
        return on_first_ranks(comm, self._ranks, lambda _: self._taken(*self._held.pop()))

    def _taken(
        self, cost: MixingCost, driven: Evaluation, undriven: Evaluation | None
    ) -> Pictures | None:
        snapshots, volume = take_snapshots(cost, driven), sample_volume(cost, driven)
        film = shoot(self._discrete, cost, driven, undriven=undriven)
        if not (snapshots and film):
            return None
        film = film.rescaled(metres := self._discrete.problem.units.metres)
        if self.verified_dye is not None:
            film = replace(film, verified=colour_levels(self.verified_dye, film.scale))
        if self.lyapunov_exponents is not None:
            film = replace(film, lyapunov_exponents=self.lyapunov_exponents.astype("f4"))
        return Pictures(snapshots.rescaled(metres), film, volume and volume.rescaled(metres))
