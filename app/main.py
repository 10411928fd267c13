"""The command line: `python -m app.main`, or `stokesmix` once installed.

The imports are late on purpose. Signals must be caught before anything slow happens, thread counts
must be set before NumPy loads, and bad input must be refused before Firedrake does.
"""

import os
import sys
from collections.abc import Sequence

from app.commands.stopping import StopRequest

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one command on all ranks, and returns the exit code."""
    stop = StopRequest()
    # Every core has a rank on it already.
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))
    # Run without mpiexec, Open MPI would start a daemon that is slow and that a Ctrl-C kills.
    os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")

    from mpi4py import MPI

    from app.commands.dispatch import run
    from app.commands.failure import exit_code_of

    words = sys.argv[1:] if argv is None else list(argv)
    return exit_code_of(lambda: run(words, stop, MPI.COMM_WORLD), MPI.COMM_WORLD)


if __name__ == "__main__":
    sys.exit(main())
