"""How a job ends: one more evaluation for the pictures and the timings, and then the files."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace

from mpi4py import MPI

from app.case import Round
from app.case.units.display import shown_length
from app.case.units.working import metres
from app.common import Array, InputError, NoCost
from app.flow.settling import flow_name
from app.forecast.regime import flow_numbers, inertia_warning
from app.objective.cost import Evaluation, MixingCost
from app.objective.problem import Problem
from app.parallel import from_root, on_first_ranks
from app.results.console.outcome import print_result
from app.results.sampling.filming import shoot
from app.results.sampling.snapshots import Snapshots, take_snapshots
from app.results.storage.exports import write_control, write_decay, write_paraview
from app.results.storage.film import Film, colour_levels, write_film
from app.results.storage.summary import Summary, describe, write_fields, write_summary
from app.verification.verify import verify
from app.workflow.job import Job
from app.workflow.steps.prepare_rounds import Problems
from app.workflow.steps.summing_up import summary_of
from app.workflow.steps.timing import timed_evaluation

_Found = tuple[Summary, float]
"""With the measure of the initial scalar."""


@dataclass(frozen=True)
class Pictures:
    """In SI units, if the case has any."""

    snapshots: Snapshots
    film: Film


def examine(
    job: Job, problems: Problems, round_: Round, coefficients: Array, *, with_gradient: bool
) -> tuple[Summary, Pictures | None]:
    """Evaluates a control on as many ranks as it can use. Rank 0 gets the pictures."""
    case, problem = job.case, problems.prepare(replace(round_, weight_factor=1))

    def on_group(group: MPI.Intracomm) -> tuple[_Found | NoCost, Pictures | None]:
        objective = problem.objective_on(group)
        try:
            evaluation, gradient, work = timed_evaluation(
                objective, coefficients, with_gradient=with_gradient
            )
        except NoCost as refusal:
            return refusal.with_traceback(None), None
        try:
            undriven = objective.cost.undriven()
        except NoCost as failure:
            undriven = None
            job.warn(f"the report has no outlet figures: the undriven channel {failure.explained}")
        snapshots = take_snapshots(objective.cost, evaluation)
        film = shoot(problem, objective.cost, evaluation, undriven=undriven)
        for warning in objective.cost.warnings(evaluation, undriven):
            job.warn(warning)
        figures = evaluation.cost, objective.cost.named(evaluation), coefficients, gradient
        summary = replace(summary_of(case, round_, *figures), work=asdict(work))
        if not (snapshots and film):
            return (summary, objective.cost.unmixed), None
        speed = float(film.speeds.max())
        reynolds, peclet = flow_numbers(case, problem.region, speed)
        job.warn(inertia_warning(case, round_, problem.region, speed))
        summary = replace(
            summary,
            variance=float(film.variances[-1]),
            flow=flow_name(case, round_, problem.region),
            reynolds=reynolds,
            peclet=peclet,
            pressure_drop=problem.equations.pressure_drop(problem.solution, coefficients),
            undriven=_undriven(problem, objective.cost, undriven) if undriven else None,
        )
        pictures = Pictures(snapshots.rescaled(metres(case)), film.rescaled(metres(case)))
        return (summary, objective.cost.unmixed), pictures

    def accept() -> _Found:
        assert outcome is not None
        if isinstance(outcome, NoCost):
            size = shown_length(case, round_.mesh_size)
            raise InputError(
                f"control.coefficients: at h = {size} this control {outcome.explained}"
            )
        return outcome

    ranks = problems.most_ranks(round_, with_gradient=with_gradient)
    outcome, pictures = on_first_ranks(job.comm, ranks, on_group) or (None, None)
    summary, unmixed = from_root(job.comm, accept)
    if not case.numerics.verification_points:
        return summary, pictures
    verification = verify(problems, problem, coefficients, summary, unmixed)
    for warning in verification.warnings:
        job.warn(warning)
    if pictures:
        film = pictures.film
        if verification.final_scalar is not None:
            film = replace(film, verified=colour_levels(verification.final_scalar, film.scale))
        if verification.lyapunov_exponents is not None:
            film = replace(film, lyapunov_exponents=verification.lyapunov_exponents.astype("f4"))
        pictures = replace(pictures, film=film)
    return replace(summary, verified=verification.figures), pictures


def _undriven(problem: Problem, cost: MixingCost, undriven: Evaluation) -> dict[str, float | None]:
    return {
        "measure": undriven.measure,
        "mixing_index": cost.named(undriven)["mixing_index"],
        "pressure_drop": problem.equations.pressure_drop(problem.solution, undriven.coefficients),
    }


def keep(job: Job, summary: Summary) -> None:
    if job.folder:
        write_summary(job.folder, summary)
    if job.folder and summary.coefficients:
        write_control(job.path, summary.coefficients, job.case)


def publish(job: Job, summary: Summary, pictures: Pictures | None) -> None:
    """Writes and prints the result. The summary comes first: it matters most."""
    if job.folder is None:
        return
    keep(job, summary)
    if pictures:
        # Matplotlib takes a second to load, and only rank 0 needs it.
        from app.results.report.page import write_report

        in_si = bool(job.case.domain.unit)
        write_fields(job.folder, **vars(pictures.snapshots), in_si=in_si)
        write_film(job.path, pictures.film, in_si=in_si)
        write_decay(job.path, pictures.film)
        with ThreadPoolExecutor(1) as aside:  # Compression does not hold the interpreter's lock.
            paraview = aside.submit(write_paraview, job.path, **vars(pictures.snapshots))
            write_report(job.path, job.case, describe(summary), pictures.film)
            paraview.result()
    print_result(summary, job.path)
