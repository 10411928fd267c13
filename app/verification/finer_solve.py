"""A result again on its mesh with each cell cut in four, and with the flow stored twice as often.

A higher degree would not do. It leaves the flow as it is, and across a jump in the dye it gains so
little each time that its last change says nothing of what is left.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

from mpi4py import MPI

from stokesmix.common import Array, NoCost
from stokesmix.domain.triangulation import Triangulation
from stokesmix.flow.finer_level import finer_level
from stokesmix.objective.discrete_problem import DiscreteProblem
from stokesmix.parallel import on_first_ranks
from stokesmix.problem.discretisation import Discretisation
from stokesmix.sampling.cross_sections import CrossSections
from stokesmix.sampling.guide import Guide, guide_of
from stokesmix.sampling.raster import Canvas, Raster
from stokesmix.verification.figures import FIGURES

# Where a layer is not resolved, halving the mesh takes a little less than half of its error away.
SAFETY = 1.5
LEAST_ERROR = 1e-3  # of a value, in case the changes are small by chance


class Solver(Protocol):
    """Readies the same problem on further levels. Its methods are collective on `comm`."""

    @property
    def comm(self) -> MPI.Intracomm: ...

    def prepare(self, level: Discretisation) -> DiscreteProblem: ...

    def know(self, level: Discretisation, mesh: Triangulation) -> None: ...

    def most_ranks(self, level: Discretisation, *, with_gradient: bool) -> int: ...

    def say(self, text: str) -> None: ...


@dataclass(frozen=True, eq=False)
class Solved:
    figures: dict[str, float]
    unmixed: float
    mixing_length: float | None = None
    image: Array | None = None
    """Of the final scalar, on rank 0."""
    guide: Guide | None = None


def finer_problem(solver: Solver, discrete: DiscreteProblem) -> DiscreteProblem:
    level = finer_level(discrete.problem, discrete.level, discrete.region)
    solver.know(level, discrete.triangulation.refined())
    finer = solver.prepare(level)
    return replace(finer, buffers=discrete.halved_buffers(solver.comm))


def solved(
    solver: Solver,
    discrete: DiscreteProblem,
    coefficients: Array,
    canvas: Canvas | None = None,
    flow_of: DiscreteProblem | None = None,
    *,
    with_guide: bool = False,
) -> Solved:
    """With a canvas, also what only the finest solve is asked for. Raises `NoCost` on all ranks."""
    task = partial(_solve, discrete, coefficients, canvas, flow_of, with_guide)
    ranks = solver.most_ranks(discrete.level, with_gradient=False)
    found, image = on_first_ranks(solver.comm, ranks, task) or (None, None)
    if isinstance(found := solver.comm.bcast(found), NoCost):
        raise found
    return replace(found, image=image)


def changes(before: Mapping[str, float], after: Mapping[str, float]) -> dict[str, float]:
    """By the name of its error: what the change of each figure says of it."""
    return {f"{name}_error": SAFETY * abs(after[name] - before[name]) for name in FIGURES}


def at_least(errors: Mapping[str, float], figures: Mapping[str, float]) -> dict[str, float]:
    sizes = {
        **figures,
        "cost": figures["measure"] ** 2,
        "mixing_index": 1 - figures["mixing_index"],
    }
    return {f"{n}_error": max(errors[f"{n}_error"], LEAST_ERROR * sizes[n]) for n in FIGURES}


def _solve(
    discrete: DiscreteProblem,
    coefficients: Array,
    canvas: Canvas | None,
    flow_of: DiscreteProblem | None,
    with_guide: bool,
    group: MPI.Intracomm,
) -> tuple[Solved | NoCost, Array | None]:
    cost = discrete.in_cheapest_precision().cost_on(group, flow_of)
    try:
        evaluation = cost.evaluate(coefficients)
    except NoCost as failure:
        return failure.with_traceback(None), None
    figures = {"cost": evaluation.cost, **cost.named(evaluation)}
    found = Solved({name: figures[name] for name in FIGURES}, cost.unmixed)
    if with_guide:
        found = replace(found, guide=guide_of(discrete.buffered.triangulation, cost, evaluation))
    if canvas is None:
        return found, None
    if discrete.openings:
        sections = CrossSections(discrete, cost)
        found = replace(found, mixing_length=sections.mixing_length(sections.indices(evaluation)))
    images = Raster(cost.transport.space, canvas, cost.drawn).images(
        [evaluation.trajectory.scalar().dat.data_ro]
    )
    return found, None if images is None else images[0]
