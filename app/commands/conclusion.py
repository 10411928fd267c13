"""How a job ends: one more evaluation for the fields and the timings, and then the files."""

from dataclasses import asdict, replace

from mpi4py import MPI

from app.case import Round
from app.commands.job import Job
from app.commands.problems import Problems
from app.common import Array, InputError
from app.objective.cost import TooManySteps
from app.objective.snapshots import Snapshots, take_snapshots
from app.objective.work import timed_evaluation
from app.parallel import from_root, in_group
from app.results.folder import ResultsFolder
from app.results.progress import print_result
from app.results.summary import Summary, write_fields, write_summary


def examine(
    job: Job, problems: Problems, round_: Round, coefficients: Array, *, with_gradient: bool
) -> tuple[Summary, Snapshots | None]:
    """Evaluates a control on as many ranks as its mesh can use. Rank 0 gets the snapshots."""
    problem, table = problems.prepare(round_), job.case.control.table

    def on_group(group: MPI.Intracomm) -> tuple[Summary | TooManySteps, Snapshots | None]:
        cost = problem.cost_on(group)
        try:
            evaluation, gradient, work = timed_evaluation(
                cost, coefficients, with_gradient=with_gradient
            )
        except TooManySteps as refusal:
            return refusal.with_traceback(None), None
        summary = Summary(
            status="evaluated",
            cost=evaluation.cost,
            mix_norm=evaluation.mix_norm,
            g_norm=evaluation.g_norm,
            mesh_size=round_.mesh_size,
            coefficients=table(coefficients),
            gradient=None if gradient is None else table(gradient),
            work=asdict(work),
        )
        return summary, take_snapshots(cost, evaluation)

    def accept() -> Summary:
        if not isinstance(outcome, Summary):
            raise InputError(
                f"control.coefficients: at h = {round_.mesh_size:g} this control {outcome}. "
                "Use smaller coefficients, a shorter physics.final_time or a coarser mesh."
            )
        return outcome

    member = job.comm.rank < problems.useful_ranks(round_)
    outcome, snapshots = in_group(job.comm, 0 if member else None, on_group) or (None, None)
    return from_root(job.comm, accept), snapshots


def publish(job: Job, summary: Summary, snapshots: Snapshots | None) -> None:
    """Writes and prints the result. The summary comes first: it matters most."""
    if job.folder is None:
        return
    summary = replace(summary, mesh_sizes=job.case.numerics.mesh_sizes)
    write_summary(job.folder, summary)
    _draw(job.folder, summary, snapshots, job.case.physics.final_time)
    print_result(summary, job.folder.path)


def _draw(
    folder: ResultsFolder, summary: Summary, snapshots: Snapshots | None, final_time: float
) -> None:
    # Matplotlib takes a second to load, and only rank 0 needs it.
    from app.results.figures import draw_control, draw_scalar

    if summary.coefficients:
        draw_control(folder, summary.coefficients, final_time)
    if snapshots:
        write_fields(folder, **vars(snapshots))
        draw_scalar(
            folder, snapshots.points, snapshots.triangles, snapshots.times, snapshots.scalar
        )
