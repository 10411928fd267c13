"""How a job ends: one more evaluation for the pictures and the timings, and then the files."""

from dataclasses import asdict, dataclass, replace

from mpi4py import MPI

from app.case import Round
from app.common import Array, InputError
from app.objective.cost import TooManySteps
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
from app.workflow.steps.timing import timed_evaluation


@dataclass(frozen=True)
class Pictures:
    snapshots: Snapshots
    film: Film


def examine(
    job: Job, problems: Problems, round_: Round, coefficients: Array, *, with_gradient: bool
) -> tuple[Summary, Pictures | None]:
    """Evaluates a control on as many ranks as it can use. Rank 0 gets the pictures."""
    problem, table = problems.prepare(replace(round_, weight_factor=1)), job.case.control.table

    def on_group(group: MPI.Intracomm) -> tuple[Summary | TooManySteps, Pictures | None]:
        objective = problem.objective_on(group)
        try:
            evaluation, gradient, work = timed_evaluation(
                objective, coefficients, with_gradient=with_gradient
            )
        except TooManySteps as refusal:
            return refusal.with_traceback(None), None
        snapshots = take_snapshots(objective.cost, evaluation)
        film = shoot(problem, objective.cost, evaluation)
        summary = Summary(
            status="evaluated",
            cost=evaluation.cost,
            mix_norm=objective.cost.named(evaluation)["mix_norm"],
            variance=float(film.variances[-1]) if film else None,
            g_norm=evaluation.g_norm,
            mesh_size=round_.mesh_size,
            coefficients=table(coefficients),
            gradient=None if gradient is None else table(gradient),
            mesh_sizes=job.case.numerics.mesh_sizes,
            work=asdict(work),
        )
        return summary, Pictures(snapshots, film) if snapshots and film else None

    def accept() -> Summary:
        if not isinstance(outcome, Summary):
            raise InputError(
                f"control.coefficients: at h = {round_.mesh_size:g} this control {outcome}. "
                "Use smaller coefficients, a shorter physics.final_time or a coarser mesh."
            )
        return outcome

    ranks = problems.most_ranks(round_, with_gradient=with_gradient)
    outcome, pictures = on_first_ranks(job.comm, ranks, on_group) or (None, None)
    summary = from_root(job.comm, accept)
    if not job.case.numerics.verification_points:
        return summary, pictures
    verification = verify(problems, problem, coefficients, summary)
    job.warn(verification.warning)
    if pictures:
        film = pictures.film
        if verification.final_scalar is not None:
            film = replace(film, verified=colour_levels(verification.final_scalar, film.scale))
        if verification.lyapunov_exponents is not None:
            film = replace(film, lyapunov_exponents=verification.lyapunov_exponents.astype("f4"))
        pictures = replace(pictures, film=film)
    return replace(summary, verified=verification.figures), pictures


def publish(job: Job, summary: Summary, pictures: Pictures | None) -> None:
    """Writes and prints the result. The summary comes first: it matters most."""
    if job.folder is None:
        return
    write_summary(job.folder, summary)
    if summary.coefficients:
        write_control(job.path, summary.coefficients, job.case.physics.final_time)
    if pictures:
        # Matplotlib takes a second to load, and only rank 0 needs it.
        from app.results.report.page import write_report

        write_fields(job.folder, **vars(pictures.snapshots))
        write_film(job.path, pictures.film)
        write_decay(job.path, pictures.film)
        write_paraview(job.path, **vars(pictures.snapshots))
        write_report(job.path, job.case, describe(summary), pictures.film)
    print_result(summary, job.path)
