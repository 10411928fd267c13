"""One more evaluation of a job's control, for its figures, its pictures and its timings."""

from dataclasses import asdict, dataclass, replace

from mpi4py import MPI

from stokesmix.case import Round
from stokesmix.case.units.display import shown_length
from stokesmix.case.units.working import metres
from stokesmix.common import Array, InputError, NoCost
from stokesmix.flow.settling import flow_name
from stokesmix.forecast.regime import flow_numbers, stirring_of
from stokesmix.objective.cost import Evaluation, MixingCost
from stokesmix.objective.problem import Problem
from stokesmix.parallel import from_root, on_first_ranks
from stokesmix.results.sampling.filming import shoot
from stokesmix.results.sampling.snapshots import Snapshots, take_snapshots
from stokesmix.results.storage.film import Film
from stokesmix.results.storage.summary import Summary
from stokesmix.workflow.ending.timing import timed_evaluation
from stokesmix.workflow.steps.prepare_rounds import Problems
from stokesmix.workflow.steps.summing_up import summary_of


@dataclass(frozen=True)
class Pictures:
    """In SI units, if the case has any."""

    snapshots: Snapshots
    film: Film


@dataclass(frozen=True, eq=False)
class Examined:
    summary: Summary
    problem: Problem
    coefficients: Array
    unmixed: float
    """The measure of the initial scalar."""
    warnings: tuple[str, ...]
    """Not yet shown, since a finer mesh may follow."""
    pictures: Pictures | None
    """On rank 0."""


_Found = tuple[Summary, float, list[str]]


def examine(
    problems: Problems, round_: Round, coefficients: Array, *, with_gradient: bool
) -> Examined:
    """On the round's mesh, and on as many ranks as that can use. Collective."""
    comm = problems.comm
    problem = problems.prepare(replace(round_, weight_factor=1)).covering(coefficients, 0, comm)

    def on_group(group: MPI.Intracomm) -> tuple[_Found | NoCost, Pictures | None]:
        try:
            return _examined(problem, coefficients, group, with_gradient=with_gradient)
        except NoCost as refusal:
            return refusal.with_traceback(None), None

    def accept() -> _Found:
        assert outcome is not None
        if isinstance(outcome, NoCost):
            size = shown_length(problem.case, round_.mesh_size)
            raise InputError(
                f"control.coefficients: at h = {size} this control {outcome.explained}"
            )
        return outcome

    ranks = problems.most_ranks(round_, with_gradient=with_gradient)
    outcome, pictures = on_first_ranks(comm, ranks, on_group) or (None, None)
    summary, unmixed, warnings = from_root(comm, accept)
    return Examined(summary, problem, coefficients.ravel(), unmixed, tuple(warnings), pictures)


def _examined(
    problem: Problem, coefficients: Array, group: MPI.Intracomm, *, with_gradient: bool
) -> tuple[_Found, Pictures | None]:
    case, objective = problem.case, problem.objective_on(group)
    evaluation, gradient, work = timed_evaluation(
        objective, coefficients, with_gradient=with_gradient
    )
    cost, warnings = objective.cost, objective.cost.warnings(evaluation)
    try:
        undriven = cost.undriven() if coefficients.any() or not problem.openings else evaluation
    except NoCost as failure:
        undriven = None
        warnings.append(f"there are no undriven figures: the undriven channel {failure.explained}")
    snapshots = take_snapshots(cost, evaluation)
    film = shoot(problem, cost, evaluation, undriven=undriven)
    figures = evaluation.cost, cost.named(evaluation), coefficients, gradient
    summary = replace(summary_of(case, problem.round, *figures), work=asdict(work))
    if not (snapshots and film):
        return (summary, cost.unmixed, warnings), None

    stirring = stirring_of(case, problem.region, float(film.speeds.max()), [coefficients])
    reynolds, peclet = flow_numbers(case, *stirring)
    film = film.rescaled(metres(case))
    summary = replace(
        summary,
        variance=float(film.variances[-1]),
        flow=flow_name(case, problem.round, problem.region),
        reynolds=reynolds,
        peclet=peclet,
        pressure_drop=problem.pressure_drop(coefficients),
        mixing_length=next(iter(film.mixing_length.tolist()), None),
        undriven=_undriven(problem, cost, undriven) if undriven else None,
    )
    return (summary, cost.unmixed, warnings), Pictures(snapshots.rescaled(metres(case)), film)


def _undriven(problem: Problem, cost: MixingCost, undriven: Evaluation) -> dict[str, float | None]:
    return {
        "measure": undriven.measure,
        "mixing_index": cost.named(undriven)["mixing_index"],
        "pressure_drop": problem.pressure_drop(undriven.coefficients),
    }
