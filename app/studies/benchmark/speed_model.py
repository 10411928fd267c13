"""Measures the terms of the model in docs/cluster.md. Start it on two ranks, of one node or two:

mpiexec -n 2 python -m stokesmix.studies.benchmark.speed_model
"""

from statistics import median
from time import perf_counter

import firedrake  # noqa: F401  It has to start PETSc.
import numpy as np
from mpi4py import MPI

from stokesmix.case import Numerics
from stokesmix.objective.cost import MixingCost
from stokesmix.parallel import node_count
from stokesmix.studies.benchmark.plain_firedrake import DEGREE
from stokesmix.studies.benchmark.timed_case import CONTROL, problem_at

_TURNS = 9


def main() -> None:
    comm, numerics = MPI.COMM_WORLD, Numerics()
    rows = [f"{comm.size} ranks on {node_count(comm)} node(s)"]
    for size in numerics.mesh_sizes:
        discrete = problem_at(numerics, size, DEGREE)
        costs = [discrete.cost_on(each) for each in (MPI.COMM_SELF, comm)]
        turns = [[_seconds(cost, comm) for cost in costs] for _ in range(_TURNS)]
        (whole, alone), (together, shared) = np.median(turns[1:], axis=0)
        stages = costs[0].evaluate(CONTROL).trajectory.schedule.stages
        unknowns = costs[0].transport.unknowns
        exchange = median(each[1][1] - each[0][1] / comm.size for each in turns[1:]) / stages
        rows.append(
            f"h = {size:g}: {stages} stages of {unknowns} unknowns; "
            f"c {1e9 * alone / stages / unknowns:.2f} ns; exchange {1e6 * exchange:.1f} us; "
            f"fixed {1e3 * (whole - alone):.1f} ms alone, {1e3 * (together - shared):.1f} shared; "
            f"a cost {whole:.3g} s alone, {together:.3g} shared"
        )
    if comm.rank == 0:
        print(*rows, sep="\n")


def _seconds(cost: MixingCost, comm: MPI.Intracomm) -> tuple[float, float]:
    """Of a whole cost, and of its stages alone."""
    comm.Barrier()
    began = perf_counter()
    evaluation = cost.evaluate(CONTROL)
    whole, trajectory = perf_counter() - began, evaluation.trajectory
    again = evaluation.initial.values, trajectory.stream_function, trajectory.schedule
    del evaluation, trajectory  # Its memory serves again, as in a search.
    began = perf_counter()
    cost.transport.forward(*again)
    return whole, perf_counter() - began


if __name__ == "__main__":
    main()
