"""The cost of a case with no job round it: no folder, no search and no verification."""

from dataclasses import replace
from typing import TYPE_CHECKING

from mpi4py import MPI

from app.case import Case
from app.common import InputError
from app.domain.meshing import triangulation_of
from app.parallel import from_root
from app.stack.loading import load_firedrake
from app.workflow.steps.validation import validated

if TYPE_CHECKING:
    from app.objective.reduced_cost import ReducedCost

_FEWEST_CELLS_PER_RANK = 8


def bare_objective(case: Case, index: int, comm: MPI.Intracomm) -> "ReducedCost":
    """On the mesh of one round, with the case's own weight and in double precision. Collective."""
    from_root(comm, lambda: validated(case, None))
    if index not in range(-len(case.rounds), len(case.rounds)):
        raise InputError(f"There is no round {index}: the case has {len(case.rounds)}, from 0.")
    round_ = replace(case.rounds[index], weight_factor=1, precision="double")
    mesh = from_root(comm, lambda: triangulation_of(round_))
    if comm.size > max(1, mesh.cells // _FEWEST_CELLS_PER_RANK):
        raise InputError(f"{mesh.cells} cells are too few for {comm.size} ranks. Use fewer.")

    load_firedrake()
    from app.objective.problem import Problem

    return Problem.solved(case, round_, mesh, comm).objective_on(comm)
