"""Readies each round of a job: its mesh, its compiled code, and its velocity basis."""

from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from time import monotonic

from app.case import Round
from app.case.values.modes import Mode
from app.domain.meshing import triangulation_of
from app.domain.triangulation import Triangulation
from app.flow.models.velocity_basis import METHOD_VERSION, StepResponse, StoredFlow
from app.forecast.rank_counts import intervals_of, most_ranks, useful_ranks
from app.objective.problem import Problem, solve_flow
from app.parallel import from_root
from app.results.storage.array_cache import Key, load_arrays, store_arrays
from app.workflow.job import Job
from app.workflow.steps.precompile import rehearse


class Problems:
    """All its methods are collective on the job's ranks."""

    def __init__(self, job: Job, rounds: Sequence[Round]) -> None:
        self._job = job
        distinct = {(round_.mesh_file, round_.mesh_size): round_ for round_ in rounds}
        # Meshing comes first, so that a size that cannot be made fails now and not hours later.
        self._meshes = from_root(
            job.comm, lambda: {key: triangulation_of(each) for key, each in distinct.items()}
        )
        for (file, size), mesh in self._meshes.items():
            coarser = [m.cells for (f, h), m in self._meshes.items() if f == file and h > size]
            if file and mesh.cells in coarser:
                job.warn(
                    f"domain.mesh: {file} gives the same {mesh.cells} cells at h = {size:g} as at "
                    "a larger size. The script, or Gmsh's own default, asks for smaller cells."
                )
        self._rehearsed: set[tuple[int, str]] = set()
        self._latest: Problem | None = None

    def most_ranks(self, round_: Round, *, with_gradient: bool = True) -> int:
        size = self._mesh(round_).cells, round_.degree
        return most_ranks(self._job.case, *size) if with_gradient else useful_ranks(*size)

    def prepare(self, round_: Round) -> Problem:
        job, mesh = self._job, self._mesh(round_)
        code = round_.degree, round_.precision
        # Two ranks are one group, or two that have no partner to disagree with.
        if job.comm.size > 2 and code not in self._rehearsed:
            rehearse(job.case, round_, job.comm)
            self._rehearsed.add(code)
        if self._latest and self._key(self._latest.round) == self._key(round_):
            flow = self._latest.flow
        else:
            self._latest = None
            flow = self._flow(round_)
        self._latest = Problem(job.case, round_, mesh, flow)
        return self._latest

    def refined(self, round_: Round) -> Round:
        """The round on its mesh with each cell cut in four, which `prepare` then knows."""
        finer = replace(round_, mesh_size=round_.mesh_size / 2)
        self._meshes[finer.mesh_file, finer.mesh_size] = self._mesh(round_).refined()
        return finer

    def _mesh(self, round_: Round) -> Triangulation:
        return self._meshes[round_.mesh_file, round_.mesh_size]

    def _flow(self, round_: Round) -> StoredFlow:
        job, size, mesh = self._job, round_.mesh_size, self._mesh(round_)
        key, count = self._key(round_), len(job.case.control.modes)
        if stored := from_root(job.comm, lambda: _load(job.path, key, count)):
            return stored
        began = monotonic()
        flow = solve_flow(job.case, round_, mesh, job.comm)
        if job.folder:
            _store(job.path, key, flow)
        job.say(f"Velocity basis at h = {size:g}: {mesh.cells} cells, {monotonic() - began:.1f} s")
        return flow

    def _key(self, round_: Round) -> Key:
        physics, numerics = self._job.case.physics, self._job.case.numerics
        return {
            "method": METHOD_VERSION,
            "mesh": self._mesh(round_).digest(),
            "modes": repr([_spelled(mode) for mode in self._job.case.control.modes]),
            "friction": physics.friction,
            "initial_flow": physics.initial_flow.text,
            "final_time": physics.final_time,
            "intervals": intervals_of(self._job.case, round_),
            "solver": numerics.stokes_solver,
            "tolerance": numerics.projection_tolerance,
        }


_PARTS = [field.name for field in fields(StepResponse)]
_FREE = "free"


def _spelled(mode: Mode) -> object:
    return mode if isinstance(mode, str) else (mode.wall, mode.force.text)


def _store(folder: Path, key: Key, flow: StoredFlow) -> None:
    responses = [*enumerate(flow.responses), *([(_FREE, flow.free)] if flow.free else [])]
    arrays = {f"{name}/{part}": getattr(each, part) for name, each in responses for part in _PARTS}
    store_arrays(folder, key, arrays)


def _load(folder: Path, key: Key, modes: int) -> StoredFlow | None:
    arrays = load_arrays(folder, key)
    if arrays is None:
        return None

    def response(name: int | str) -> StepResponse:
        return StepResponse(*(arrays[f"{name}/{part}"] for part in _PARTS))

    free = response(_FREE) if f"{_FREE}/{_PARTS[0]}" in arrays else None
    return StoredFlow(tuple(map(response, range(modes))), free)
