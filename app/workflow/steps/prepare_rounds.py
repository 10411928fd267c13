"""Readies each round of a job: its mesh, its compiled code, and its flow."""

from collections.abc import Sequence
from time import monotonic

from mpi4py import MPI

from stokesmix.case import Round
from stokesmix.case.round_keys import SIZES_KEY
from stokesmix.case.units.display import shown_length
from stokesmix.common import Array
from stokesmix.domain.files.mesh_file import MeshFile
from stokesmix.domain.triangulation import Triangulation
from stokesmix.flow.models.choice import flow_equations
from stokesmix.flow.models.protocol import FlowEquations, Solution
from stokesmix.forecast.rank_counts import most_ranks, useful_ranks
from stokesmix.objective.problem import Problem
from stokesmix.parallel import from_root
from stokesmix.results.storage.array_cache import load_arrays, store_arrays
from stokesmix.workflow.job import Job
from stokesmix.workflow.steps.kept_meshes import KeptMeshes
from stokesmix.workflow.steps.precompile import precompile


class Problems:
    """All its methods are collective on the job's ranks."""

    def __init__(
        self,
        job: Job,
        rounds: Sequence[Round],
        amplitudes: Array | float = 0.0,
        *,
        solves_alone: bool = False,
    ) -> None:
        """A channel gets buffers for all controls within the `amplitudes`, which are by mode.

        A flow that one rank solves alone is the same to the last bit, however many there are.
        """
        self._job, self.comm = job, job.comm
        self._amplitudes, self._solves_alone = amplitudes, solves_alone
        self._meshes: dict[tuple[MeshFile | None, float], Triangulation] = {}
        self._compiled: set[tuple[int, str]] = set()
        self._latest: Problem | None = None
        self.add(rounds)
        is_planned = SIZES_KEY in (job.asked or job.case).open_keys
        for (file, size), mesh in self._meshes.items():
            coarser = [m.cells for (f, h), m in self._meshes.items() if f == file and h > size]
            if file and mesh.cells in coarser and not is_planned:
                job.warn(
                    f"domain.mesh: {file} gives the same {mesh.cells} cells at h = {size:g} as at "
                    "a larger size. The script, or Gmsh's own default, asks for smaller cells."
                )

    def add(self, rounds: Sequence[Round]) -> None:
        """Makes their meshes known. A job's folder keeps them."""
        distinct = {(round_.mesh_file, round_.mesh_size): round_ for round_ in rounds}
        new = {key: round_ for key, round_ in distinct.items() if key not in self._meshes}
        kept = KeptMeshes(self._job.path)

        def meshes() -> dict[tuple[MeshFile | None, float], Triangulation]:
            if self._job.folder:
                kept.keep(new.values())
            return {key: kept(round_) for key, round_ in new.items()}

        self._meshes |= from_root(self.comm, meshes)

    def say(self, text: str) -> None:
        self._job.say(text)

    def most_ranks(self, round_: Round, *, with_gradient: bool = True) -> int:
        size = self.mesh(round_).cells, round_.degree
        return most_ranks(self._job.case, *size) if with_gradient else useful_ranks(*size)

    def prepare(self, round_: Round) -> Problem:
        job, mesh = self._job, self.mesh(round_)
        code = round_.degree, round_.precision
        # On two ranks, compiling side by side takes no longer.
        if job.comm.size > 2 and code not in self._compiled:
            precompile(job.case, round_, job.comm)
            self._compiled.add(code)
        equations = flow_equations(job.case, round_, mesh)
        if self._latest and self._latest.equations.key == equations.key:
            solution = self._latest.solution
        else:
            self._latest = None
            solution = self._solution(equations, round_)
        self._latest = Problem(job.case, round_, mesh, solution)
        return self._latest.covering(None, self._amplitudes, job.comm)

    def know(self, round_: Round, mesh: Triangulation) -> None:
        """Gives a round a mesh that no file has."""
        self._meshes[round_.mesh_file, round_.mesh_size] = mesh

    def mesh(self, round_: Round) -> Triangulation:
        return self._meshes[round_.mesh_file, round_.mesh_size]

    def _solution(self, equations: FlowEquations, round_: Round) -> Solution:
        job, cells = self._job, self.mesh(round_).cells
        if stored := from_root(job.comm, lambda: load_arrays(job.path, equations.key)):
            return stored
        began = monotonic()
        if self._solves_alone:
            solution = from_root(job.comm, lambda: equations.solve(MPI.COMM_SELF))
        else:
            solution = equations.solve(job.comm)
        if job.folder:
            store_arrays(job.path, equations.key, solution)
        size = shown_length(job.case, round_.mesh_size)
        job.say(f"Velocity basis at h = {size}: {cells} cells, {monotonic() - began:.1f} s")
        return solution
