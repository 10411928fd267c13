"""The finer discretisation that verifies a result."""

from dataclasses import replace

from stokesmix.domain.region import Region
from stokesmix.flow.stored_times import storage_of
from stokesmix.problem.discretisation import Discretisation
from stokesmix.problem.problem import Problem


def is_the_papers_flow(problem: Problem, level: Discretisation) -> bool:
    """Whether its domain and all its modes are built in."""
    return level.mesh_file is None and all(isinstance(mode, str) for mode in problem.modes)


def refines_the_flow(problem: Problem, level: Discretisation) -> bool:
    """Only the paper's own flow is known to be so accurate that paths can be traced through it."""
    is_accurate = is_the_papers_flow(problem, level) and not level.has_inertia
    return bool(problem.diffusivity) or not is_accurate


def finer_level(problem: Problem, level: Discretisation, region: Region) -> Discretisation:
    """On the mesh of `level` with each cell cut in four."""
    interval = storage_of(problem, level, region).interval / 2
    size = level.mesh_size / 2
    return replace(level, mesh_size=size, storage_interval=interval, precision="double")
