"""The cost of a dye that diffuses, checked by solving again on a finer discretisation."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Protocol

from mpi4py import MPI

from app.case import Round
from app.case.units.display import shown_length
from app.case.units.working import in_metres
from app.common import Array, NoCost
from app.forecast.finer_rounds import finer_rounds
from app.objective.problem import Problem
from app.parallel import on_first_ranks
from app.results.sampling.raster import Canvas, Raster
from app.results.storage.summary import FINER

_SETTLED = 1e-3


class Solver(Protocol):
    """Readies further rounds of the same case. Its methods are collective on `comm`."""

    @property
    def comm(self) -> MPI.Intracomm: ...

    def prepare(self, round_: Round) -> Problem: ...

    def refined(self, round_: Round) -> Round: ...

    def most_ranks(self, round_: Round, *, with_gradient: bool) -> int: ...

    def say(self, text: str) -> None: ...


def solve_more_finely(
    solver: Solver,
    problem: Problem,
    coefficients: Array,
    found: Mapping[str, Any],
    canvas: Canvas,
) -> tuple[dict[str, Any], Array | None]:
    """Raises the degree until the cost settles, with the flow stored twice as often.

    `found` has the values of `problem` itself. The errors are the last changes, but no less than
    it takes to settle: the flow keeps its mesh, and its error does not show in them. Rank 0 gets
    the image of the final scalar. Raises `NoCost` if not even the first finer solve has one.
    """
    case = problem.case
    before, image = found, None
    figures: dict[str, Any] = {}
    for finer in finer_rounds(case, problem.round, problem.region, solver.refined):
        solver.say(
            f"Verifying at h = {shown_length(case, finer.mesh_size)} and degree {finer.degree}"
        )
        task = partial(_solve, solver.prepare(finer), coefficients, canvas)
        ranks = solver.most_ranks(finer, with_gradient=False)
        values, picture = on_first_ranks(solver.comm, ranks, task) or (None, None)
        if isinstance(values := solver.comm.bcast(values), NoCost):
            if figures:
                break
            raise values
        changes = {name: abs(value - before[name]) for name, value in values.items()}
        sizes = values | {
            "cost": values["measure"] ** 2,
            "mixing_index": 1 - values["mixing_index"],
        }
        errors = {f"{name}_error": max(changes[name], _SETTLED * sizes[name]) for name in values}
        size = in_metres(case, finer.mesh_size)
        how = {"method": FINER, "mesh_size": size, "degree": finer.degree}
        before, figures, image = values, values | errors | how, picture
        if changes["measure"] <= _SETTLED * values["measure"]:
            break
    return figures, image


def _solve(
    problem: Problem, coefficients: Array, canvas: Canvas, group: MPI.Intracomm
) -> tuple[dict[str, float] | NoCost, Array | None]:
    cost = problem.cost_on(group)
    try:
        evaluation = cost.evaluate(coefficients)
    except NoCost as failure:
        return failure.with_traceback(None), None
    final = evaluation.trajectory.values()
    images = Raster(cost.transport.space, canvas).images([final])
    values = {"cost": evaluation.cost, **cost.named(evaluation)}
    del values["g_norm"]
    return values, None if images is None else images[0]
