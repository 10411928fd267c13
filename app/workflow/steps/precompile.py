"""Fills the compile cache before groups of ranks start to work side by side.

Every group would otherwise compile the same code.
"""

from dataclasses import replace

import numpy as np
from mpi4py import MPI

from stokesmix.case import Case, Formula, Round
from stokesmix.case.values.friction import NO_SLIP
from stokesmix.case.values.modes import Actuator
from stokesmix.domain.disk import hexagon_disk
from stokesmix.objective.problem import Problem
from stokesmix.parallel import in_group
from stokesmix.verification.traced_cost import Verifier


def precompile(case: Case, round_: Round, comm: MPI.Intracomm) -> None:
    """Solves the problem on six cells, on one rank of each node, as caches may be local."""
    # The case's own formulas may have no value on the disk.
    is_even = isinstance(case.physics.friction, float)
    physics = {
        "final_time": 1e-3,
        "initial_scalar": Formula("x"),
        "initial_flow": Formula("r^2"),
        "friction": 1.0 if is_even else NO_SLIP,
        "diffusivity": 1e-3 * bool(case.physics.diffusivity),
        "viscosity": None,
        "density": None,
    }
    mode = "1" if is_even else Actuator("wall", None, speed=Formula("1"))
    length = 0.5 if case.objective.length or case.domain.unit else None
    measure = "variance" if case.domain.inlets else case.objective.measure
    changes = {
        "domain": {"unit": None, "inlets": None, "outlets": None},
        "physics": physics,
        "control": {"modes": (mode,), "segments": 1, "period": None},
        "objective": {"length": length, "measure": measure},
    }
    sections = {name: getattr(case, name).model_copy(update=own) for name, own in changes.items()}
    small, round_ = case.model_copy(update=sections), replace(round_, storage_interval=1.0)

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
