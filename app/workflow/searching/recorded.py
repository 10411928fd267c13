"""The relay of a job, with its history, its checkpoint and its progress kept up to date."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from stokesmix.case import dump_case
from stokesmix.case.units.working import in_metres
from stokesmix.results.console.progress import Progress
from stokesmix.results.storage.csv_rows import extra_columns
from stokesmix.results.storage.recorder import Recorder
from stokesmix.search.methods.choice import methods_of
from stokesmix.search.records import Run
from stokesmix.search.relay import Outcome, search
from stokesmix.workflow.job import Job
from stokesmix.workflow.searching import settings
from stokesmix.workflow.searching.chosen_starts import chosen_starts
from stokesmix.workflow.searching.objectives import Objectives
from stokesmix.workflow.steps.prepare_rounds import Problems

Observer = Callable[[tuple[Run, ...], Sequence[Run]], None]


def run_search(job: Job, problems: Problems, should_stop: Callable[[], bool]) -> Outcome:
    case = job.case
    size = len(case.control.modes) * case.control.segments
    job.say(
        f"{'Going on with the search' if job.runs else 'Searching'} for {size} coefficient(s) on "
        f"{job.comm.size} rank(s), in {job.path}"
    )
    blender = settings.blender_of(case)
    methods = methods_of(case.search, blender.constraints)
    prepare = Objectives(problems, case.rounds)

    with _observer(job) as (observe, say):
        if (starts := chosen_starts(job, problems, prepare, should_stop, say)) is None:
            return Outcome((), stopped=True)
        relay = settings.stages_of(case, problems), starts, methods, prepare
        outcome = search(
            job.comm, *relay, observe, should_stop, job.runs, blender.symmetries, blender, say
        )
        observe(outcome.runs, ())
    return outcome


@contextmanager
def _observer(job: Job) -> Iterator[tuple[Observer, Callable[[str], None]]]:
    """Keeps the history, the checkpoint and the progress display up to date, on rank 0."""
    if job.folder is None:
        yield (lambda runs, updated: None), (lambda text: None)
        return
    case, names = job.case, job.case.control.names
    sizes = [in_metres(case, size) for size in case.numerics.mesh_sizes]
    recorder = Recorder(job.folder, dump_case(case), sizes, names, job.runs, extra_columns(case))
    if job.asked:
        recorder.flush()  # Only the checkpoint has the keys that the plan chose.
    with Progress(case.rounds, mesh_unit=case.domain.unit) as progress:

        def observe(runs: tuple[Run, ...], updated: Sequence[Run]) -> None:
            recorder.record(runs, updated)
            progress.update(runs, updated)

        yield observe, progress.say
    recorder.flush()
