"""The kernel, cross-compiled for ARM and run under emulation on the arrays of a real solve.

It needs Debian's gcc-aarch64-linux-gnu, libc6-dev-arm64-cross and qemu-user.
"""

import shutil
import subprocess

import numpy as np
import pytest

from stokesmix.transport.kernel import library
from stokesmix.transport.kernel.backend import _stage_table
from tests.problems import carry, relative_difference, serial_mesh

COMPILER, EMULATOR = "aarch64-linux-gnu-gcc", "qemu-aarch64"

# One rank never calls PETSc.
NO_PETSC = "typedef void *PetscSF;\n#define PetscCallAbort(...) (void)0\n"

DRIVER = """
#include <stdio.h>
#include <stdlib.h>
static void *load(const char *name) {{
  void *data = calloc(1, 1 << 24);
  return fread(data, 1, 1 << 24, fopen(name, "rb")) ? data : NULL;
}}
int main(void) {{
  Mesh mesh = {{{fields}}};
  Piece *pieces = load("pieces");
  {tables}
  Block *states = load("start"), *rho = load("start");
  double *by_psi = calloc(1, 1 << 24);
  forward(&mesh, {count}, pieces, load("levels"), load("psi"), states, 0, NULL, NULL);
  backward(&mesh, {count}, pieces, load("levels"), load("psi"), states,
           0, calloc(1, 1 << 24), NULL, rho, by_psi);
  fwrite(state_at(&mesh, states, {count}), sizeof(Block), mesh.blocks, stdout);
  fwrite(by_psi, sizeof(double), {psi_size}, stdout);
  return lanes() != 2;
}}
"""


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which(COMPILER) and shutil.which(EMULATOR)), reason=__doc__)
@pytest.mark.parametrize(("degree", "stepper"), [(0, "magnus"), (2, "rk3"), (4, "magnus")])
def test_arm_gives_the_same_scalar_and_sensitivity(degree, stepper, tmp_path, monkeypatch):
    monkeypatch.setenv(library.FLAGS_VARIABLE, "-DVECTOR_BYTES=16")
    transport, trajectory = carry(serial_mesh(0.3), degree, stepper=stepper)
    backend, pieces, psi = (
        transport._backend,
        trajectory.schedule.pieces,
        trajectory.stream_function,
    )
    mesh, count, rows, levels, _ = backend._arguments(trajectory.schedule, psi)

    tables = {f"stages{p}": _stage_table(piece.stages)[0] for p, piece in enumerate(pieces)}
    files = {**backend._memory.arrays, **tables, "pieces": rows, "start": trajectory.states[0]}
    for name, array in {**files, "psi": psi, "levels": levels}.items():
        array.tofile(tmp_path / name)
    driver = DRIVER.format(
        fields=", ".join(
            f'load("{name}")' if name in backend._memory.arrays else str(getattr(mesh, name) or 0)
            for name, _ in mesh._fields_
        ),
        tables=" ".join(f'pieces[{p}].stages = load("stages{p}");' for p in range(count)),
        count=count,
        psi_size=psi.size,
    )
    (tmp_path / "petscsf.h").write_text(NO_PETSC)
    (tmp_path / "main.c").write_text(
        library.source(degree, 3, stepper == "magnus", "double") + driver
    )
    flags = "-O3", "-ffast-math", "-fno-associative-math", "-static", "-I."
    subprocess.run([COMPILER, *flags, "main.c"], cwd=tmp_path, check=True)
    output = np.frombuffer(subprocess.check_output([EMULATOR, "a.out"], cwd=tmp_path))

    sensitivity = transport.backward(trajectory, trajectory.values(0))
    assert relative_difference(output[: -psi.size], trajectory.states[-1].ravel()) < 1e-12
    assert relative_difference(output[-psi.size :], sensitivity.ravel()) < 1e-11
