"""Whether inertia matters to a problem whose flow is left open. All of it is collective."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np
from mpi4py import MPI

from stokesmix.common import Array, InputError, NoCost
from stokesmix.flow.models.inertia_in_depth import inertia_share
from stokesmix.flow.settling import run_up_periods, stokes_name
from stokesmix.flow.stored_times import storage_of
from stokesmix.objective.discrete_problem import DiscreteProblem
from stokesmix.objective.rank_counts import useful_ranks
from stokesmix.objective.scenario_mean import root_mean_square
from stokesmix.parallel import SharedInputError, from_root, on_first_ranks
from stokesmix.problem.discretisation import Discretisation

MATTERS = 0.01
"""The change of the measure or of the pressure drop, past which a flow gets its inertia."""

# Inertia moves a flow by up to 3 % of its Reynolds number, if that is its flux over the viscosity.
# The measure moves by that over the share of the dye which is left, or less.
_SAFE_REYNOLDS = 0.1
_LEAST_LEFT = 0.01
_MOST_TIMES = 20_000  # at which a flow that is taken to be steady is stored, to add its inertia

Prepare = Callable[[Discretisation], DiscreteProblem]


@dataclass(frozen=True)
class Trial:
    """A control's figures on one mesh."""

    cost: float
    measure: float
    mixing_index: float
    pressure_drop: float | None
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Choice:
    level: Discretisation
    with_inertia: Trial | None = None
    failure: str | None = None
    """Why inertia, which may matter, could not be tried."""

    def or_refused(self) -> Discretisation:
        if self.failure:
            way_out = " To leave it out, give the key as steady or stokes."
            raise SharedInputError(
                f"physics.flow: inertia may matter at these speeds, but {self.failure}"
                + way_out * ("physics.flow" not in self.failure)
            )
        return self.level


def right_flow(
    level: Discretisation,
    control: Array,
    prepare: Prepare,
    comm: MPI.Intracomm,
    least_left: float = _LEAST_LEFT,
) -> Choice:
    """The level, with inertia if that matters to this control.

    `least_left` is the smallest share of the unmixed dye in whose change it takes an interest.
    """
    if level.flow is not None:
        return Choice(level)
    plain, control = prepare(level), control.ravel()
    reynolds = from_root(comm, lambda: flux_reynolds(plain, control))
    if reynolds < _SAFE_REYNOLDS * least_left:
        return Choice(level)
    if plain.problem.depth and (varying := plain.problem.varying_modes(control)):
        if reynolds < _SAFE_REYNOLDS:
            return Choice(level)
        return Choice(level, failure=from_root(comm, lambda: _if_steady(plain, control, varying)))
    without = tried(plain, control, comm)
    if isinstance(without, str):  # Whoever evaluates it says why.
        return Choice(level)
    if reynolds < _SAFE_REYNOLDS * np.nan_to_num(1 - without.mixing_index, nan=1):
        return Choice(level)
    real = tried_with_inertia(plain, control, prepare, comm)
    if isinstance(real, str):
        return Choice(level, failure=real)
    problem = plain.problem
    name = stokes_name(problem, level.with_inertia(), plain.region)
    if _differ(without, real) and name != stokes_name(problem, level, plain.region):
        # A steady flow is stored at other times, which alone may move a small measure.
        alike = tried(prepare(replace(level, flow=name)), control, comm)
        without = without if isinstance(alike, str) else alike
    return Choice(level.with_inertia() if _differ(without, real) else level, real)


def the_stricter(choices: Sequence[Choice]) -> Choice:
    """For the scenarios of one case, which all get the same flow."""
    level = max((each.level for each in choices), key=lambda level: level.has_inertia)
    trials = [each.with_inertia for each in choices if each.with_inertia]
    failure = next(filter(None, (each.failure for each in choices)), None)
    return Choice(level, mean_trial(trials) if len(trials) == len(choices) else None, failure)


def mean_trial(trials: Sequence[Trial]) -> Trial:
    """Over scenarios. The index and the pressure drop are those of the first."""
    return replace(
        trials[0],
        cost=fmean(each.cost for each in trials),
        measure=root_mean_square(each.measure for each in trials),
        warnings=tuple(dict.fromkeys(warning for each in trials for warning in each.warnings)),
    )


def flux_reynolds(discrete: DiscreteProblem, control: Array) -> float:
    """The largest flux between two points, over the viscosity. A narrowing does not change it."""
    nodes, flow = discrete.equations.whole_model(discrete.solution)
    psi = flow.stream_function(control)[:, : len(nodes)]
    return float(np.ptp(psi, axis=1).max()) / discrete.problem.viscosity


def tried_with_inertia(
    discrete: DiscreteProblem, control: Array, prepare: Prepare, comm: MPI.Intracomm
) -> Trial | str:
    """Or why it cannot be."""
    problem, inertial, region = discrete.problem, discrete.level.with_inertia(), discrete.region
    times = storage_of(problem, inertial, region).intervals
    times *= 1 + run_up_periods(problem, inertial, region)
    if stokes_name(problem, discrete.level, region) == "steady" and times > _MOST_TIMES:
        return f"its flow would be stored {times:,} times."
    try:
        return tried(prepare(inertial), control, comm)
    except MemoryError:
        if comm.size > 1:  # The others are waiting for this rank.
            raise
        return "it does not fit the memory."


def tried(discrete: DiscreteProblem, control: Array, comm: MPI.Intracomm) -> Trial | str:
    """Or why it has no cost."""
    discrete = discrete.covering(control, 0, comm)

    def on_group(group: MPI.Intracomm) -> Trial | str:
        try:
            cost = discrete.in_cheapest_precision().cost_on(group)
            found = cost.evaluate(control)
        except NoCost as failure:
            return f"this control {failure.explained}"
        except InputError as failure:
            return str(failure)
        except MemoryError:
            return "it does not fit the memory."
        figures = found.cost, found.measure, cost.named(found)["mixing_index"]
        warnings = tuple(cost.flow.warnings(control))
        return Trial(*figures, None if group.rank else discrete.pressure_drop(control), warnings)

    ranks = useful_ranks(discrete.triangulation.cells, discrete.level.degree, discrete.layers.count)
    return comm.bcast(on_first_ranks(comm, ranks, on_group))


def _if_steady(discrete: DiscreteProblem, control: Array, varying: list[str]) -> str | None:
    """Why a chip's drive needs the inertia that it cannot have, by its fastest steady flow."""
    share = inertia_share(discrete.problem, discrete.level, discrete.triangulation, control)
    if share <= MATTERS:
        return None
    return (
        f"with domain.depth it needs a steady drive. That of {', '.join(varying)} changes in time, "
        "in the given control or in those that the bounds allow, and inertia would change the "
        f"fastest steady flow by {100 * share:.2g} % of its top speed. To keep the inertia, give "
        "control.segments: 1."
    )


def _differ(without: Trial, real: Trial) -> bool:
    """An even dye has a measure of rounding errors."""
    pairs = [(without.pressure_drop, real.pressure_drop)]
    pairs += [] if np.isnan(without.mixing_index) else [(without.measure, real.measure)]
    return any(a and b and abs(b / a - 1) > MATTERS for a, b in pairs)
