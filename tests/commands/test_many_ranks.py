"""Failures, cold caches, surplus ranks and long runs."""

import pytest

from tests.commands.program import NO_REPORT, iterations, messages, run, summary

pytestmark = pytest.mark.job

# Calls `fault(rank, count)` before each evaluation.
BEFORE_EVALUATIONS = """
import itertools, firedrake
from mpi4py import MPI
from stokesmix.objective.reduced_cost import ReducedCost
evaluate, counts = ReducedCost.evaluate, itertools.count()
ReducedCost.evaluate = lambda *a: (fault(MPI.COMM_WORLD.rank, next(counts)), evaluate(*a))[1]
"""


@pytest.mark.parametrize(
    "failing", [*(pytest.param([rank], marks=pytest.mark.slow) for rank in (0, 2)), [1, 2]]
)
def test_an_exception_on_any_rank_ends_all_with_one_message(case_file, tmp_path, failing):
    fault = f"""
def fault(rank, count):
    if rank in {failing} and count == 3:
        raise ArithmeticError("planted")
"""
    prelude = fault + BEFORE_EVALUATIONS
    _, err = run(case_file, "--output", tmp_path, ranks=3, prelude=prelude, expected=1)
    assert len(messages(err)) == err.count("ArithmeticError: planted") == 1


@pytest.mark.slow
def test_a_disk_that_fills_up_is_named_and_the_job_restarts(uninterrupted, case_file, tmp_path):
    fault = """
import errno, os
def full(descriptor):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
def fault(rank, count):
    if count == 12:
        os.fsync = full
"""
    prelude = fault + BEFORE_EVALUATIONS
    _, err = run(case_file, "--output", tmp_path, ranks=2, prelude=prelude, expected=1)
    (message,) = messages(err)
    assert "the disk is full" in message
    assert "Traceback" not in err

    out, _ = run("--restart", tmp_path, prelude=NO_REPORT)
    assert "Going on" in out
    assert iterations(tmp_path) == iterations(uninterrupted[0])


@pytest.mark.slow
def test_groups_find_all_their_code_compiled_on_a_cold_cache(tmp_path):
    prelude = """
import firedrake
from mpi4py import MPI
from pyop2 import mpi
compile_once = mpi.safe_noncollective
def watch(comm, task, **options):
    if task.__name__ == "compile_single_rank":
        print(f"compiles on rank {MPI.COMM_WORLD.rank} of {comm.size}", flush=True)
    return compile_once(comm, task, **options)
mpi.safe_noncollective = watch
"""
    caches = {
        "PYOP2_CACHE_DIR": str(tmp_path / "pyop2"),
        "FIREDRAKE_TSFC_KERNEL_CACHE_DIR": str(tmp_path / "tsfc"),
    }
    settings = "search={starts: 1, range: 5, max_iterations: 1}", "numerics.mesh_sizes=0.14"
    arguments = "--set", settings[0], "--set", settings[1], "--output", tmp_path / "job"
    out, _ = run(*arguments, ranks=5, prelude=prelude, environment=caches)
    compiles = {line for line in out.splitlines() if "compiles on" in line}
    assert compiles == {"compiles on rank 0 of 1"}
    assert [run["ranks"] for run in summary(tmp_path / "job")["runs"]] == [3, 2]


@pytest.mark.slow
@pytest.mark.large
def test_64_ranks_in_uneven_groups_give_the_cost_of_one(tmp_path):
    settings = "search={range: 10, max_iterations: 1}", "control.segments=2"
    arguments = "--set", settings[0], "--set", settings[1], "--set", "numerics.mesh_sizes=[0.1,0.1]"
    run(*arguments, "--output", tmp_path / "1")
    run(*arguments, "--output", tmp_path / "64", ranks=64)
    one, many = summary(tmp_path / "1"), summary(tmp_path / "64")
    print("costs", one["cost"], many["cost"], "groups", [run["ranks"] for run in many["runs"]])
    assert many["cost"] == pytest.approx(one["cost"], rel=1e-6)
    assert [run["ranks"] for run in many["runs"]] == [7] * 4 + [6] * 6 + [7]


@pytest.mark.slow
def test_memory_stays_flat_over_a_thousand_evaluations(tmp_path):
    record = """
def fault(rank, count):
    with open("/proc/self/statm") as statm, open(f"memory-{rank}", "a") as log:
        print(statm.read().split()[1], file=log)
"""
    settings = "search={starts: 1, methods: sd, range: 10, tolerance: 0, max_iterations: 600}"
    arguments = "--set", settings, "--set", "numerics.mesh_sizes=0.14", "--output", "job"
    run(*arguments, ranks=2, prelude=record + BEFORE_EVALUATIONS, cwd=tmp_path)
    for rank in range(2):
        pages = [int(line) for line in (tmp_path / f"memory-{rank}").read_text().split()]
        print(f"rank {rank}: {len(pages)} evaluations, pages {pages[10]} to {max(pages)}")
        assert len(pages) >= 1000
        assert max(pages) < 1.05 * pages[10]
