"""The compile cache copes with other jobs, and with a file system that has no locks."""

import os
import subprocess
import sys
import uuid

import pytest
from mpi4py import MPI
from pyop2.compilation import CompilerDiskAccess

from stokesmix.stack.internals import compile_c
from tests.commands.program import ROOT

# Makes every lock on a file below a folder named no-locks fail, as NFS without lockd does.
NO_LOCKS = r"""
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
static int refused(int file) {
  char link[64], path[4096] = {0};
  snprintf(link, sizeof link, "/proc/self/fd/%d", file);
  if (readlink(link, path, sizeof path - 1) < 0 || !strstr(path, "/no-locks/")) return 0;
  errno = ENOLCK;
  return 1;
}
int flock(int file, int how) {
  return refused(file) ? -1 : ((int (*)(int, int))dlsym(RTLD_NEXT, "flock"))(file, how);
}
int fcntl64(int file, int command, ...) {
  va_list rest;
  va_start(rest, command);
  void *argument = va_arg(rest, void *);
  va_end(rest);
  if ((command == F_SETLK || command == F_SETLKW) && refused(file)) return -1;
  return ((int (*)(int, int, ...))dlsym(RTLD_NEXT, "fcntl64"))(file, command, argument);
}
"""


@pytest.mark.parallel(2)
def test_ranks_stay_in_step_when_only_one_of_them_finds_the_code(monkeypatch):
    comm, read = MPI.COMM_WORLD, CompilerDiskAccess.read
    code = f"int answer(void) {{ return 42; }} // {comm.bcast(uuid.uuid4())}"
    compile_c(code, MPI.COMM_SELF)

    def not_there_yet(cache, path):
        monkeypatch.setattr(CompilerDiskAccess, "read", read)
        raise FileNotFoundError

    if comm.rank == 1:
        monkeypatch.setattr(CompilerDiskAccess, "read", not_there_yet)
    assert comm.allgather(compile_c(code, comm).answer()) == [42, 42]


@pytest.fixture
def without_locks(tmp_path):
    """A folder, and the environment in which it has no locks."""
    (tmp_path / "shim.c").write_text(NO_LOCKS)
    subprocess.run(["gcc", "-shared", "-fPIC", "shim.c", "-o", "shim.so"], cwd=tmp_path, check=True)
    (tmp_path / "no-locks").mkdir()
    return tmp_path / "no-locks", os.environ | {"LD_PRELOAD": str(tmp_path / "shim.so")}


def test_a_form_is_compiled_into_a_cache_that_has_no_locks(without_locks):
    folder, environment = without_locks
    caches = "FIREDRAKE_CACHE_DIR PYOP2_CACHE_DIR FIREDRAKE_TSFC_KERNEL_CACHE_DIR XDG_CACHE_HOME"
    environment |= dict.fromkeys(caches.split(), str(folder))
    script = """
from stokesmix.stack.loading import load_firedrake
load_firedrake()
import firedrake as fd
print(fd.assemble(3 * fd.dx(fd.UnitSquareMesh(1, 1))))
"""
    out = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=environment)
    assert float(out) == pytest.approx(3)
    assert any(folder.rglob("*.so"))


def test_the_set_up_warns_and_goes_on_without_locks(without_locks):
    folder, environment = without_locks
    script = f'set -euo pipefail; cache="{folder}"; source "$0"; open_stack stack 1; echo built'
    command = ["bash", "-c", script, ROOT / "install/steps.sh"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.stdout == "built\n"
    assert "has no locks" in done.stderr
