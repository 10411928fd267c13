"""Settings that the libraries read once, as they load. Imports none of them."""

import hashlib
import os
import platform
import sys
from importlib import util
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
        # On one node, trying the network takes Open MPI 5 a second, and may fill the log.
        if os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE", "") == os.environ.get(
            "OMPI_COMM_WORLD_SIZE"
        ):
            os.environ.setdefault("OMPI_MCA_btl", "self,vader")
    # Run without mpiexec, Open MPI would start a daemon that is slow and that a Ctrl-C kills.
    os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
    # Open MPI sends more than 4 KiB within a node only once the receiver asks for it. A halo is
    # often larger, and would then not travel while the inner cells are computed.
    for component in "vader", "sm":  # Version 5 has renamed it.
        os.environ.setdefault(f"OMPI_MCA_btl_{component}_eager_limit", "32768")
    _use_the_compiler_of_conda()
    os.environ.setdefault("FIREDRAKE_CACHE_DIR", str(_cache_for_this_processor()))


def _use_the_compiler_of_conda() -> None:
    """If PETSc is from a conda environment, even one that has not been activated."""
    prefix, petsc4py = Path(sys.base_prefix), util.find_spec("petsc4py")
    is_from_there = petsc4py and Path(petsc4py.origin or "").is_relative_to(prefix)
    if not (is_from_there and any(prefix.glob("conda-meta/petsc-*"))):
        return
    # An environment over it comes first, so that `python` is still this one.
    first = "".join(f"{Path(each, 'bin')}{os.pathsep}" for each in (sys.prefix, prefix))
    os.environ["PATH"] = first + os.environ.get("PATH", os.defpath).removeprefix(first)
    # Under conda's own name for it, Firedrake does not know the compiler, and cannot link.
    os.environ.setdefault("OMPI_CC", "gcc")
    os.environ.setdefault("OMPI_CXX", "g++")


def _cache_for_this_processor() -> Path:
    """A folder inside Firedrake's usual one.

    Firedrake compiles for the processor at hand but does not note which it was. On a cluster with
    several kinds, a node would load code that it cannot run.
    """
    kind = platform.machine() + processor_field("(?:flags|Features)")
    base = Path(sys.prefix) if os.access(sys.prefix, os.W_OK) else Path.home()
    return base / ".cache" / f"processor-{hashlib.sha256(kind.encode()).hexdigest()[:8]}"
