"""Settings that the libraries read once, as they load. Imports none of them."""

import hashlib
import os
import platform
import sys
from pathlib import Path

from stokesmix.stack.processor import processor_field

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")


def prepare_environment(*, as_guest: bool = False) -> None:
    """`as_guest` leaves alone what is set already, for a program that is not ours."""
    # Every core has a rank on it already.
    for name in _THREAD_COUNTS:
        os.environ[name] = os.environ.get(name, "1") if as_guest else "1"
    if not as_guest:
        os.environ["MPLBACKEND"] = "agg"  # Matplotlib refuses to load with one that it lacks.
    # Run without mpiexec, Open MPI would start a daemon that is slow and that a Ctrl-C kills.
    os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
    # Open MPI sends more than 4 KiB within a node only once the receiver asks for it. A halo is
    # often larger, and would then not travel while the inner cells are computed.
    os.environ.setdefault("OMPI_MCA_btl_vader_eager_limit", "32768")
    os.environ.setdefault("FIREDRAKE_CACHE_DIR", str(_cache_for_this_processor()))


def _cache_for_this_processor() -> Path:
    """A folder inside Firedrake's usual one.

    Firedrake compiles for the processor at hand but does not note which it was. On a cluster with
    several kinds, a node would load code that it cannot run.
    """
    kind = platform.machine() + processor_field("(?:flags|Features)")
    base = Path(sys.prefix) if os.access(sys.prefix, os.W_OK) else Path.home()
    return base / ".cache" / f"processor-{hashlib.sha256(kind.encode()).hexdigest()[:8]}"
