"""The command line: `python -m app.main`, or `stokesmix` once installed.

The imports are late on purpose. Signals must be caught before anything slow happens, thread counts
must be set before NumPy loads, and bad input must be refused before Firedrake does.
"""

import sys
from collections.abc import Sequence

from stokesmix.commands.stop_request import StopRequest
from stokesmix.stack.environment import prepare_environment


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one command on all ranks, and returns the exit code."""
    stop = StopRequest()
    prepare_environment()

    from mpi4py import MPI

    from stokesmix.commands.dispatch import run
    from stokesmix.commands.exit_codes import exit_code_of

    words = sys.argv[1:] if argv is None else list(argv)
    return exit_code_of(lambda: run(words, stop, MPI.COMM_WORLD), stop, MPI.COMM_WORLD)


if __name__ == "__main__":
    sys.exit(main())
