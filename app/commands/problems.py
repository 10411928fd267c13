"""Readies each round of a job: its mesh, its compiled code, and its velocity basis."""

from collections.abc import Sequence
from dataclasses import fields
from time import monotonic

from app.case import Round
from app.commands.job import Job
from app.domain.disk import unit_disk
from app.domain.triangulation import Triangulation
from app.flow.basis import METHOD_VERSION, StepResponse
from app.flow.storage import stored_intervals
from app.objective.problem import Problem, solve_flow
from app.objective.rehearsal import rehearse
from app.objective.sizing import useful_ranks
from app.parallel import from_root
from app.results.arrays import Key, load_arrays, store_arrays
from app.results.folder import ResultsFolder


class Problems:
    """All its methods are collective on the job's ranks."""

    def __init__(self, job: Job, rounds: Sequence[Round]) -> None:
        self._job = job
        sizes = {round_.mesh_size for round_ in rounds}
        # Meshing comes first, so that a size that cannot be made fails now and not hours later.
        self._meshes = from_root(job.comm, lambda: {size: unit_disk(size) for size in sizes})
        self._rehearsed: set[tuple[int, str]] = set()
        self._latest: Problem | None = None

    def useful_ranks(self, round_: Round) -> int:
        return useful_ranks(self._meshes[round_.mesh_size].cells, round_.degree)

    def prepare(self, round_: Round) -> Problem:
        job, mesh = self._job, self._meshes[round_.mesh_size]
        code = round_.degree, round_.precision
        if job.comm.size > 1 and code not in self._rehearsed:
            rehearse(job.case, round_, job.comm)
            self._rehearsed.add(code)
        if self._latest and self._latest.triangulation is mesh:
            responses = self._latest.responses
        else:
            self._latest = None
            responses = self._responses(mesh, round_.mesh_size)
        self._latest = Problem(job.case, round_, mesh, responses)
        return self._latest

    def _responses(self, mesh: Triangulation, size: float) -> tuple[StepResponse, ...]:
        job = self._job
        key, count = self._key(mesh), len(job.case.control.modes)
        if stored := from_root(job.comm, lambda: job.folder and _load(job.folder, key, count)):
            return stored
        began = monotonic()
        responses = solve_flow(job.case, mesh, job.comm)
        if job.folder:
            _store(job.folder, key, responses)
        job.say(f"Velocity basis at h = {size:g}: {mesh.cells} cells, {monotonic() - began:.1f} s")
        return responses

    def _key(self, mesh: Triangulation) -> Key:
        case = self._job.case
        return {
            "method": METHOD_VERSION,
            "mesh": mesh.digest(),
            "modes": " ".join(case.control.modes),
            "friction": case.physics.friction,
            "final_time": case.physics.final_time,
            "intervals": stored_intervals(case.physics.final_time, case.control.segments),
            "solver": case.numerics.stokes_solver,
        }


_PARTS = [field.name for field in fields(StepResponse)]


def _store(folder: ResultsFolder, key: Key, responses: tuple[StepResponse, ...]) -> None:
    arrays = {
        f"{mode}/{part}": getattr(response, part)
        for mode, response in enumerate(responses)
        for part in _PARTS
    }
    store_arrays(folder, key, arrays)


def _load(folder: ResultsFolder, key: Key, modes: int) -> tuple[StepResponse, ...] | None:
    arrays = load_arrays(folder, key)
    if arrays is None:
        return None
    return tuple(StepResponse(*(arrays[f"{m}/{part}"] for part in _PARTS)) for m in range(modes))
