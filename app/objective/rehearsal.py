"""Fills the compile cache before groups of ranks start to work side by side.

Each rank looks for compiled code on disk by itself. If another group writes the file at that
moment, the ranks of a group disagree on whether to compile, and those that do wait for ever. It
also spares every group from compiling the same code.
"""

import numpy as np
from mpi4py import MPI

from app.case import Case, Round
from app.domain.disk import hexagon_disk
from app.domain.mesh import curved_mesh
from app.flow.basis import step_responses
from app.flow.forcing import fourier_mode
from app.objective.problem import Problem
from app.parallel import in_group


def rehearse(case: Case, round_: Round, comm: MPI.Intracomm) -> None:
    """Solves the problem on six cells, on one rank of each node, as caches may be local."""
    one_mode = case.control.model_copy(update={"modes": ("1",), "segments": 1})
    small = case.model_copy(update={"control": one_mode})

    def solve(alone: MPI.Intracomm) -> None:
        mesh, final_time = hexagon_disk(), case.physics.final_time
        responses = step_responses(
            curved_mesh(mesh, alone), [fourier_mode("1")], 1.0, final_time, 1
        )
        cost = Problem(small, round_, mesh, responses).cost_on(alone)
        cost.derivative(cost.evaluate(np.zeros(1)))

    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    in_group(comm, comm.rank if node.rank == 0 else None, solve)
    node.Free()
