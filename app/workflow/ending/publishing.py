"""Writes and prints a job's result."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from importlib import import_module
from types import ModuleType

from stokesmix.results.console.outcome import print_result
from stokesmix.results.storage.exports import (
    write_control,
    write_decay,
    write_paraview,
    write_sections,
)
from stokesmix.results.storage.film import write_film
from stokesmix.results.storage.summary import Summary, describe, write_fields, write_summary
from stokesmix.stopping import heeding
from stokesmix.workflow.ending.pictures import Pictures, Scene
from stokesmix.workflow.ending.shared_drawing import drawn_side_by_side
from stokesmix.workflow.job import Job


def keep(job: Job, summary: Summary) -> Summary:
    """Writes the summary and the control. Returns it with the job's warnings so far."""
    summary = replace(summary, warnings=tuple(job.warnings), **job.chosen)
    if job.folder:
        write_summary(job.folder, summary)
    if job.folder and summary.coefficients:
        write_control(job.path, summary.coefficients, job.case)
    return summary


def publish(job: Job, summary: Summary, scene: Scene | None) -> Summary:
    """The result is written and shown before anything is drawn or exported. Collective."""
    summary = keep(job, summary)
    if job.folder:
        print_result(summary, job.path)
    if scene is None:
        return summary
    try:
        with heeding(None):  # A stop would now put an unfinished result in this one's place.
            _export(job, summary, scene.pictures(job.comm))
    except Exception as error:
        error.add_note(f"The result and its control are safe in {job.path}.")
        raise
    return summary


def _export(job: Job, summary: Summary, pictures: Pictures | None) -> None:
    """Each file is tried, even after another has failed. Collective."""
    if not (pictures and job.folder):
        drawn_side_by_side(job.comm, dict)
        return
    described = job.path, job.case, describe(summary), pictures.film
    with ThreadPoolExecutor(1) as aside:  # Compression does not hold the interpreter's lock.
        writing = [aside.submit(each) for each in _writers(job, pictures)]
        drawn = drawn_side_by_side(job.comm, lambda: _page().drawings(*described))
        _page().write_report(*described, drawn)
    for each in writing:
        each.result()


def _page() -> ModuleType:
    """Late, as Matplotlib takes a second to load."""
    return import_module("stokesmix.results.report.page")


def _writers(job: Job, pictures: Pictures) -> list[Callable[[], None]]:
    assert job.folder is not None
    in_si, film, snapshots = bool(job.case.domain.unit), pictures.film, vars(pictures.snapshots)
    volume = vars(pictures.volume) if pictures.volume else {}
    return [
        partial(write_fields, job.folder, **snapshots, volume=volume, in_si=in_si),
        partial(write_film, job.path, film, in_si=in_si),
        partial(write_decay, job.path, film),
        *([partial(write_sections, job.path, film)] if film.along_channel.size else []),
        partial(write_paraview, job.path, **(volume or snapshots)),
    ]
