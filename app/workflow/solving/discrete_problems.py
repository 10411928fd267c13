"""Readies the problem of a job on each level: its mesh, its compiled code, and its flow."""

from collections.abc import Sequence
from dataclasses import replace
from time import monotonic

from mpi4py import MPI

from stokesmix.case.round_keys import SIZES_KEY
from stokesmix.common import Array
from stokesmix.domain.files.mesh_file import MeshFile
from stokesmix.domain.grading import Grading
from stokesmix.domain.triangulation import Triangulation
from stokesmix.flow.layering import layers_of
from stokesmix.flow.models.choice import flow_equations
from stokesmix.flow.models.protocol import FlowEquations, Solution
from stokesmix.objective.discrete_problem import DiscreteProblem
from stokesmix.objective.rank_counts import most_ranks, useful_ranks
from stokesmix.parallel import from_root
from stokesmix.problem.discretisation import Discretisation
from stokesmix.results.storage.array_cache import load_arrays, store_arrays
from stokesmix.workflow.job import Job
from stokesmix.workflow.solving.kept_meshes import KeptMeshes
from stokesmix.workflow.solving.precompile import precompile

_MeshName = tuple[MeshFile | None, float, Grading | None]


class DiscreteProblems:
    """All its methods are collective on the job's ranks."""

    def __init__(
        self,
        job: Job,
        levels: Sequence[Discretisation],
        amplitudes: Array | float = 0.0,
        *,
        solves_alone: bool = False,
        beside: Sequence["DiscreteProblems"] = (),
    ) -> None:
        """A channel gets buffers for all controls within the `amplitudes`, which are by mode.

        A flow that one rank solves alone is the same to the last bit, however many there are.
        It shares the meshes and the flows of the problems that it is made `beside`.
        """
        self._job, self.case, self.comm, self._beside = job, job.case, job.comm, tuple(beside)
        self.problem = job.problem
        self._amplitudes, self._solves_alone = amplitudes, solves_alone
        self._grading = job.case.levels[-1].grading
        self._meshes: dict[_MeshName, Triangulation] = {}
        self._compiled: set[tuple[int, str, int]] = set()
        self._latest: DiscreteProblem | None = None
        if beside:
            self._meshes, self._compiled = beside[0]._meshes, beside[0]._compiled
        self.add(levels)
        is_planned = SIZES_KEY in (job.asked or job.case).open_keys
        for (file, size, _), mesh in self._meshes.items():
            coarser = [m.cells for (f, h, _), m in self._meshes.items() if f == file and h > size]
            if file and mesh.cells in coarser and not is_planned:
                job.warn(
                    f"domain.mesh: {file} gives the same {mesh.cells} cells at h = {size:g} as at "
                    "a larger size. The script, or Gmsh's own default, asks for smaller cells."
                )

    def add(self, levels: Sequence[Discretisation]) -> None:
        """Makes their meshes known. A job's folder keeps them."""
        distinct = {self._name(level): self._own(level) for level in levels}
        new = {key: level for key, level in distinct.items() if key not in self._meshes}
        kept = KeptMeshes(self._job.path)

        def meshes() -> dict[_MeshName, Triangulation]:
            if self._job.folder:
                kept.keep(new.values())
            return {key: kept(level) for key, level in new.items()}

        self._meshes |= from_root(self.comm, meshes)

    def say(self, text: str) -> None:
        self._job.say(text)

    def most_ranks(self, level: Discretisation, *, with_gradient: bool = True) -> int:
        cells = self.mesh(level).cells
        if with_gradient:
            return most_ranks(self._job.problem, level, cells)
        return useful_ranks(cells, level.degree, layers_of(self._job.problem, level).count)

    def prepare(self, level: Discretisation, weight_factor: float = 1.0) -> DiscreteProblem:
        job, mesh, level = self._job, self.mesh(level), self._own(level)
        code = level.degree, level.precision, layers_of(job.problem, level).count
        # On two ranks, compiling side by side takes no longer.
        if job.comm.size > 2 and code not in self._compiled:
            precompile(job.problem, level, job.plan.line.line_search, job.comm)
            self._compiled.add(code)
        equations = flow_equations(job.problem, level, mesh)
        if (solution := self._known(equations)) is None:
            self._latest = None
            solution = self._solution(equations, level)
        self._latest = DiscreteProblem(
            job.problem, level, mesh, solution, weight_factor=weight_factor
        )
        return self._latest.covering(None, self._amplitudes, job.comm)

    def know(self, level: Discretisation, mesh: Triangulation) -> None:
        """Gives a level a mesh that no file has."""
        self._meshes[self._name(level)] = mesh

    def mesh(self, level: Discretisation) -> Triangulation:
        return self._meshes[self._name(level)]

    def _own(self, level: Discretisation) -> Discretisation:
        """The level of another variant of the case has that one's parameters and its grading."""
        if level.mesh_file and level.mesh_file.reading.parameters:
            level = replace(level, mesh_file=self.case.domain.files[0])
        return replace(level, grading=self._grading)

    def _name(self, level: Discretisation) -> _MeshName:
        return self._own(level).mesh_file, level.mesh_size, self._grading

    def _known(self, equations: FlowEquations) -> Solution | None:
        latest = filter(None, (each._latest for each in (self, *self._beside)))
        return next((e.solution for e in latest if e.equations.key == equations.key), None)

    def _solution(self, equations: FlowEquations, level: Discretisation) -> Solution:
        job, cells = self._job, self.mesh(level).cells
        if stored := from_root(job.comm, lambda: load_arrays(job.path, equations.key)):
            return stored
        began = monotonic()
        if self._solves_alone:
            solution = from_root(job.comm, lambda: equations.solve(MPI.COMM_SELF))
        else:
            solution = equations.solve(job.comm)
        if job.folder:
            store_arrays(job.path, equations.key, solution)
        size = job.problem.units.shown(level.mesh_size)
        job.say(f"Velocity basis at h = {size}: {cells} cells, {monotonic() - began:.1f} s")
        return solution
