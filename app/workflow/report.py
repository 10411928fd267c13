"""`report`: the figures and the page of a results folder, whose job may still be running.

It takes no lock, and writes nothing that the job reads.
"""

from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from stokesmix.case import Case
from stokesmix.case.own_units import shown_length
from stokesmix.common import Array, InputError
from stokesmix.parallel import from_root
from stokesmix.problem.discretisation import Discretisation
from stokesmix.results.storage import folder as files
from stokesmix.results.storage.film import Film, read_film
from stokesmix.results.storage.stored_case import case_of_folder
from stokesmix.results.storage.summary import describe, read_summary
from stokesmix.search.ledger import leading_run
from stokesmix.stack.loading import load_firedrake
from stokesmix.verification.figures import FIGURES
from stokesmix.workflow.checks.validation import check_firedrake
from stokesmix.workflow.ending.summing_up import best_so_far
from stokesmix.workflow.job import Job
from stokesmix.workflow.open_job import command_of, stored_work

_ENDED = ("converged", "max_iterations", "stalled", "evaluated")
_VERIFIED = *FIGURES, "verified", "pressure_drop", "mixing_length", "undriven", "scenarios"


def report(path: Path, comm: MPI.Intracomm) -> None:
    case, result, index = from_root(comm, lambda: _present_state(path))
    job, film = Job(case, path, comm), None
    if result["coefficients"] is not None:
        control = np.ravel(list(result["coefficients"].values()))
        level = case.levels[index]
        if result["flow"] == "navier-stokes":
            level = level.with_inertia()
        film, size = (
            read_film(path) if comm.rank == 0 else None,
            job.problem.units.in_metres(level.mesh_size),
        )
        if not comm.bcast(film is not None and film.shows(control, size, level.degree)):
            film, examined = _film_again(job, level, control)
            # A job that has ended keeps its own values.
            is_verified = result["verified"] or not examined["verified"]
            result |= {} if is_verified else {key: examined[key] for key in _VERIFIED}
            result["warnings"] = list(dict.fromkeys([*result["warnings"], *job.warnings]))
    if comm.rank == 0:
        # The job may have ended meanwhile, and its own report is then the newer one.
        if result["status"] == "unfinished" and _present_state(path)[1]["status"] in _ENDED:
            job.say(f"The job has just ended, and writes {path / files.REPORT} itself.")
            return
        from stokesmix.results.report.page import write_report

        write_report(path, case, result, film)
        job.say(f"The report is {path / files.REPORT}")


def _present_state(path: Path) -> tuple[Case, dict[str, Any], int]:
    """The case, the summary or else the best so far, and the round that this is from.

    A summary counts if it is as new as the checkpoint.
    """
    if not (path / files.CASE).is_file():
        fault = f"it holds no {files.CASE}" if path.is_dir() else "there is no such folder"
        raise InputError(f"Cannot report on {path}: {fault}. Give the results folder of a job.")
    if (path / files.BENCH).exists():
        raise InputError(f"{path} holds a benchmark, whose figure is {files.BENCH_FIGURE}.")
    if command_of(path) == "compare":
        raise InputError(f"{path} holds a comparison. Each of its drives has a folder in it.")
    _, case, runs = stored_work(path, case_of_folder(path))
    summary = read_summary(path)
    so_far = describe(best_so_far(case, runs, finished=False))
    index = best.round if (best := leading_run(runs)) else -1
    if summary and (not runs or _lists(summary["runs"], so_far["runs"])):
        return case, summary, index
    for row, run in zip(so_far["runs"], runs, strict=True):
        row["status"] = run.status
    return case, so_far | {"status": "unfinished"}, index


def _lists(rows: list[dict[str, Any]], runs: list[dict[str, Any]]) -> bool:
    """Whether the rows say of the runs nothing but what holds, and leave none out."""
    pairs = zip(rows, runs, strict=False)
    return len(rows) == len(runs) and all(row.items() <= run.items() for row, run in pairs)


def _film_again(
    job: Job, level: Discretisation, control: Array
) -> tuple[Film | None, dict[str, Any]]:
    from_root(job.comm, check_firedrake)
    load_firedrake()

    from stokesmix.workflow.ending.assessment import Assessment
    from stokesmix.workflow.solving.scenarios import Scenarios

    size = shown_length(job.case, level.mesh_size)
    job.say(f"Carrying the dye under the best control so far, at h = {size}")
    found = Assessment(Scenarios(job, [level]), level, control).verified()
    job.warn(*found.warnings)
    pictures = found.scene and found.scene.pictures(job.comm)
    return pictures.film if pictures else None, describe(found.summary)
