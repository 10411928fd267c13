"""Fills the compile cache before groups of ranks start to work side by side.

Every group would otherwise compile the same code.
"""

from dataclasses import replace

import numpy as np
from mpi4py import MPI

from app.case import Case, Formula, Round
from app.domain.disk import hexagon_disk
from app.objective.problem import Problem
from app.parallel import in_group
from app.verification.traced_cost import Verifier


def precompile(case: Case, round_: Round, comm: MPI.Intracomm) -> None:
    """Solves the problem on six cells, on one rank of each node, as caches may be local."""
    # The case's own formulas may have no value on the disk.
    physics = {"final_time": 1e-3, "initial_scalar": Formula("x"), "initial_flow": Formula("r^2")}
    small = case.model_copy(
        update={
            "control": case.control.model_copy(update={"modes": ("1",), "segments": 1}),
            "physics": case.physics.model_copy(update=physics),
        }
    )
    round_ = replace(round_, storage_interval=1.0)

    def solve(alone: MPI.Intracomm) -> None:
        mesh = hexagon_disk()
        problem = Problem.solved(small, round_, mesh, alone)
        objective = problem.objective_on(alone)
        objective.derivative(np.zeros(1))
        if case.search.line_search == "linearized":
            objective.curvature(np.zeros(1), np.ones(1))
        if case.numerics.verification_points:
            Verifier(problem, np.zeros(1), alone)

    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    in_group(comm, comm.rank if node.rank == 0 else None, solve)
    node.Free()
