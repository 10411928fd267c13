"""Reads Gmsh's meshes, and runs Gmsh to make them."""

import importlib.util
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import meshio
import numpy as np

from app.common import Array, Indices, InputError


def read_triangles(path: Path) -> tuple[Array, Indices]:
    """The vertices and triangles of a .msh file, without the points that no triangle uses."""
    mesh = meshio.read(path, file_format="gmsh")
    used, triangles = np.unique(mesh.get_cells_type("triangle"), return_inverse=True)
    return mesh.points[used, :2], triangles.reshape(-1, 3)


def mesh_geometry(source: Path, size: float) -> tuple[Array, Indices]:
    """Meshes a .geo file with its constant `h` set to `size`."""
    with tempfile.TemporaryDirectory(prefix="stokesmix-") as folder:
        target = Path(folder) / "mesh.msh"
        arguments = ["-2", "-v", "1", "-setnumber", "h", repr(size), str(source), "-o", str(target)]
        gmsh = subprocess.run(
            [*_gmsh_command(size), *arguments],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            # A Ctrl-C is for the job, which stops at a checkpoint.
            start_new_session=True,
        )
        if gmsh.returncode or not target.exists():
            reason = (gmsh.stderr or gmsh.stdout).strip().rpartition("\n")[2]
            raise RuntimeError(f"Gmsh could not mesh {source} at size {size:g}: {reason}")
        return read_triangles(target)


def _gmsh_command(size: float) -> list[str]:
    # Gmsh gets a process of its own because its library carries a second copy of PETSc.
    if importlib.util.find_spec("gmsh"):
        script = "import gmsh, sys; gmsh.initialize(sys.argv, readConfigFiles=False, run=True)"
        return [sys.executable, "-c", script]
    if program := shutil.which("gmsh"):
        return [program]
    raise InputError(
        f"numerics.mesh_sizes: a mesh of size {size:g} has to be made by Gmsh, which is not "
        "installed. Run `pip install gmsh`, or use the sizes 0.1, 0.05 and 0.025."
    )
