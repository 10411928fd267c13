import gc
import os
import subprocess
from unittest.mock import patch

import pytest

from stokesmix.stack.environment import prepare_environment

# Before NumPy and MPI load, and for every mpiexec that a test starts.
prepare_environment()
os.environ.update(
    OMPI_ALLOW_RUN_AS_ROOT="1",
    OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1",
    OMPI_MCA_rmaps_base_oversubscribe="1",
    OMPI_MCA_mpi_yield_when_idle="1",
    PRTE_MCA_rmaps_default_mapping_policy=":oversubscribe",
)

# Firedrake has to be the one that starts PETSc, whichever test module loads first. PETSc would
# take pytest's arguments for its own.
with patch("sys.argv", ["pytest"]):
    from stokesmix.stack.loading import load_firedrake

    load_firedrake(freeze=True)
    from petsc4py import PETSc

# PETSc drops its copy of a communicator with the last object on it. Tests leave objects behind on
# some ranks only, and at exit the others would wait for ever to make a new copy.
ANCHOR = PETSc.Vec().create(PETSc.COMM_WORLD)

# MPI_Init adds to the process's environment behind Python's back. An mpiexec that inherited those
# variables would take itself for a rank of this job, and quit without a word.
for entry in subprocess.check_output(["env", "-0"]).split(b"\0"):
    if (name := entry.partition(b"=")[0]) and name not in os.environb:
        os.unsetenv(name)


@pytest.fixture(autouse=True, scope="module")
def small_heap():
    """Every run of a search ends with a collection, which need not walk earlier files' caches."""
    gc.collect()
    gc.freeze()


@pytest.fixture
def no_figures(monkeypatch):
    """For a test that looks at none. They take longer than a small job does."""
    monkeypatch.setattr("stokesmix.results.report.page.drawings", lambda *_: {})


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A worker takes a whole file, whose tests share caches. One takes all jobs, and first."""
    items.sort(key=lambda item: not item.get_closest_marker("job"))
    for item in items:
        group = "jobs" if item.get_closest_marker("job") else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))
