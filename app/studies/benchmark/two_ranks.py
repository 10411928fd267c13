"""Run under `mpiexec -n 2`: times a pickled problem shared by both ranks, and on each alone."""

import json
import pickle
import sys
from pathlib import Path

import firedrake  # noqa: F401  It has to start PETSc.
from mpi4py import MPI

from stokesmix.studies.benchmark.timed_case import Timer


def main() -> None:
    comm = MPI.COMM_WORLD
    discrete, control = pickle.loads(Path(sys.argv[1]).read_bytes())
    alone = Timer(discrete.cost_on(MPI.COMM_SELF), control)
    shared = Timer(discrete.cost_on(comm), alone.control)
    for _ in range(6):
        shared()
        comm.Barrier()
        alone()
    side_by_side = comm.allreduce(1 / alone.seconds)
    if comm.rank == 0:
        print(json.dumps({"shared": 1 / shared.seconds, "side_by_side": side_by_side}))


if __name__ == "__main__":
    main()
