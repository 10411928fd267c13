"""One more evaluation of a job's control, for its figures and its timings."""

from dataclasses import asdict, dataclass, field, replace
from typing import Literal

from mpi4py import MPI

from stokesmix.case import Case
from stokesmix.common import Array, Guess, InputError, NoCost
from stokesmix.flow.numbers import flow_numbers, stirring_of
from stokesmix.flow.settling import flow_name
from stokesmix.objective.cost import Evaluation, MixingCost
from stokesmix.objective.discrete_problem import DiscreteProblem
from stokesmix.objective.measures.variance import Variance
from stokesmix.objective.periodic_dye import to_the_tolerance
from stokesmix.parallel import from_root, on_first_ranks
from stokesmix.problem.discretisation import Discretisation
from stokesmix.results.storage.summary import Summary
from stokesmix.sampling.cross_sections import CrossSections
from stokesmix.sampling.speeds import largest_speeds
from stokesmix.workflow.ending.pictures import Scene
from stokesmix.workflow.ending.summing_up import summary_of
from stokesmix.workflow.ending.timing import timed_evaluation
from stokesmix.workflow.solving.discrete_problems import DiscreteProblems


@dataclass(frozen=True, eq=False)
class Examined:
    summary: Summary
    discrete: DiscreteProblem
    coefficients: Array
    unmixed: float
    """The measure of the initial scalar."""
    warnings: tuple[str, ...]
    """Not yet shown, since a finer mesh may follow."""
    top_speed: float = 0.0
    """In working units. It is found only with a scene."""
    guess: Guess = field(default_factory=dict)
    """For a control nearby. It is found only with a scene and a gradient."""
    scene: Scene | None = None


Detail = Literal["figures", "undriven", "scene"]
"""Each has all that comes before it."""
_Found = tuple[Summary, float, tuple[str, ...], float, Guess]


def examine(
    problems: DiscreteProblems,
    level: Discretisation,
    coefficients: Array,
    detail: Detail = "scene",
    *,
    with_gradient: bool,
) -> Examined:
    """On that level, and on as many ranks as that can use. Collective."""
    comm = problems.comm
    discrete = problems.prepare(level).covering(coefficients, 0, comm)
    ranks = problems.most_ranks(level, with_gradient=with_gradient)
    scene = Scene(discrete, ranks) if detail == "scene" else None

    def on_group(group: MPI.Intracomm) -> _Found | NoCost:
        try:
            given = problems.case, discrete, coefficients, group, detail, scene
            return _examined(*given, with_gradient=with_gradient)
        except NoCost as refusal:
            return refusal.with_traceback(None)

    def accept() -> _Found:
        assert outcome is not None
        if isinstance(outcome, NoCost):
            size = discrete.problem.units.shown(level.mesh_size)
            raise InputError(
                f"control.coefficients: at h = {size} this control {outcome.explained}"
            )
        return outcome

    outcome = on_first_ranks(comm, ranks, on_group)
    found = from_root(comm, accept)
    return Examined(found[0], discrete, coefficients.ravel(), *found[1:], scene)


def _examined(
    case: Case,
    discrete: DiscreteProblem,
    coefficients: Array,
    group: MPI.Intracomm,
    detail: Detail,
    scene: Scene | None,
    *,
    with_gradient: bool,
) -> _Found:
    problem, objective = discrete.problem, discrete.objective_on(group)
    evaluation, gradient, work = timed_evaluation(
        objective, coefficients, with_gradient=with_gradient
    )
    cost, warnings = objective.cost, objective.cost.warnings(evaluation)
    undriven = None
    try:
        if discrete.openings and detail != "figures":  # Something flows at rest, too.
            undriven = cost.evaluate(problem.design.rest) if coefficients.any() else evaluation
    except NoCost as failure:
        warnings.append(f"there are no undriven figures: the undriven channel {failure.explained}")
    figures = evaluation.cost, cost.named(evaluation), coefficients, gradient
    summary = replace(summary_of(case, discrete.level, *figures), work=asdict(work))
    if group.rank == 0:
        summary = replace(
            summary,
            flow=flow_name(problem, discrete.level, discrete.region),
            pressure_drop=discrete.pressure_drop(coefficients),
            undriven=_undriven(discrete, cost, undriven) if undriven else None,
        )
    if scene is None:
        return summary, cost.unmixed, tuple(warnings), 0.0, {}

    scene.hold(cost, evaluation, undriven)
    transport, trajectory = cost.transport, evaluation.trajectory
    flow = cost.flow.timeline, transport.velocities, trajectory.stream_function
    speed = float(largest_speeds(discrete, evaluation.coefficients, *flow).max())
    stirring = stirring_of(problem, discrete.region, speed, [coefficients])
    reynolds, peclet = flow_numbers(problem, *stirring)
    variance = Variance(transport.space, cells=cost.drawn, layers=transport.layers)
    summary = replace(
        summary,
        variance=variance(trajectory.dye()),
        reynolds=reynolds,
        peclet=peclet,
        mixing_length=_mixing_length(discrete, cost, evaluation) if discrete.openings else None,
    )
    return summary, cost.unmixed, tuple(warnings), speed, to_the_tolerance(objective.guess())


def _mixing_length(
    discrete: DiscreteProblem, cost: MixingCost, evaluation: Evaluation
) -> float | None:
    sections = CrossSections(discrete, cost)
    length = sections.mixing_length(sections.indices(evaluation))
    return length and length * discrete.problem.units.metres


def _undriven(
    discrete: DiscreteProblem, cost: MixingCost, undriven: Evaluation
) -> dict[str, float | None]:
    return {
        "measure": undriven.measure,
        "mixing_index": cost.named(undriven)["mixing_index"],
        "pressure_drop": discrete.pressure_drop(undriven.coefficients),
    }
