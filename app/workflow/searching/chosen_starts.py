"""The starts of a job, where they are chosen among candidates."""

from collections.abc import Callable

from mpi4py import MPI

from stokesmix.case.whole_case import beamed_starts, tried_starts
from stokesmix.common import Array
from stokesmix.objective.sketch import SpectralSketch, sketch_of
from stokesmix.parallel import on_first_ranks, unbounded
from stokesmix.search.relay import ObjectiveFactory
from stokesmix.search.selection.starts import starts_by_beam
from stokesmix.workflow.job import Job
from stokesmix.workflow.searching import settings
from stokesmix.workflow.steps.prepare_rounds import Problems


def chosen_starts(
    job: Job,
    problems: Problems,
    prepare: Callable[[int], ObjectiveFactory],
    should_stop: Callable[[], bool],
    say: Callable[[str], None],
) -> list[Array] | None:
    """A search that has begun keeps those that it chose. None if it was stopped. Collective."""
    case, starts = job.case, settings.starts_of(job.case)
    tried, beamed, count = tried_starts(case), beamed_starts(case), case.search.candidates
    if not tried:
        return starts
    chosen = {run.start: run.origin for run in job.runs if run.round == 0}
    if not chosen.keys() >= set(tried):
        of_beams = f", {len(beamed)} of them by a beam search" * bool(beamed)
        say(f"Trying {count} candidates for each of {len(tried)} start(s){of_beams}")
        factory, others = prepare(0), sorted(set(tried) - set(beamed))
        best = settings.candidates_of(case).best(job.comm, others, factory, should_stop)
        if best is None:
            return None
        chosen = dict(zip(others, best, strict=True))
        if beamed:
            beam = settings.beam_of(case, _sketch(job, problems))
            found = starts_by_beam(job.comm, beam, beamed, count, factory, should_stop)
            if found is None:
                return None
            chosen |= found
    return [chosen.get(number, start) for number, start in enumerate(starts)]


def _sketch(job: Job, problems: Problems) -> SpectralSketch:
    """One rank makes it, so that all have the same bits."""
    control, first = job.case.control, job.case.rounds[0]
    problem = problems.prepare(first)

    def sketch_on(rank: MPI.Intracomm) -> SpectralSketch:
        weight = first.weight_factor * control.weight
        return sketch_of(problem.cost_on(rank), control.segments, weight)

    return unbounded(job.comm).bcast(on_first_ranks(job.comm, 1, sketch_on))
