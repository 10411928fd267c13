"""Runs Gmsh on a .geo script."""

import importlib.util
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from app.domain.files.msh import Msh, parse_msh
from app.inputs import limits
from app.inputs.refusals import Refusal, brief, printable

_TOO_LARGE = "stokesmix: too large"

# Gmsh reads this after the user's script, so these settings win. The script may make cells smaller.
_AFTER = """
Delete Meshes;
BoundingBox;
If (General.BoundingBoxSize * Mesh.ScalingFactor > {most_across})
  Printf("{too_large} %g", General.BoundingBoxSize * Mesh.ScalingFactor);
  Exit;
EndIf
Mesh.MeshSizeMax = Min(Mesh.MeshSizeMax, {size} / Mesh.ScalingFactor);
Mesh.MeshSizeMin = Min(Mesh.MeshSizeMin, {size} / Mesh.ScalingFactor);
Mesh.MeshSizeFactor = Min(Mesh.MeshSizeFactor, 1);
Mesh.MeshSizeFromCurvature = Max(Mesh.MeshSizeFromCurvature, {edges_per_turn});
Mesh.ElementOrder = 2;
Mesh.SecondOrderLinear = 0;
Mesh.SaveAll = 1;
Mesh.SaveParametric = 0;
Mesh.Format = 1;
Mesh.MshFileVersion = 4.1;
Mesh 2;
Save "{target}";
"""


def mesh_geometry(source: Path, size: float, edges_per_turn: int = 0) -> Msh:
    """Second-order triangles with edges no longer than `size`, which the script sees as `h`."""
    with tempfile.TemporaryDirectory(prefix="stokesmix-") as folder:
        target, after = Path(folder) / "mesh.msh", Path(folder) / "after.geo"
        # About the diagonal of a square with the most cells.
        most_across = size * limits.MAX_CELLS**0.5
        sizes = {"size": size, "most_across": most_across, "edges_per_turn": edges_per_turn}
        after.write_text(_AFTER.format(**sizes, too_large=_TOO_LARGE, target=target))
        arguments = ["-v", "3", "-setnumber", "h", repr(size), str(source), str(after)]
        gmsh = subprocess.run(
            [*_gmsh_command(size), *arguments, "-parse_and_exit"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            # A Ctrl-C is for the job, which stops at a checkpoint.
            start_new_session=True,
        )
        said = re.sub(r"\x1b\[[0-9;]*m", "", gmsh.stderr + gmsh.stdout)
        if across := re.search(rf"{_TOO_LARGE} (\S+)", said):
            raise Refusal(
                f"is {across[1]} across, too large for cells of size {size:g}. Raise "
                "numerics.mesh_sizes, or draw the domain about 1 across."
            )
        if error := re.search(r"^Error\s*:\s*(.*)", said, re.MULTILINE):
            raise Refusal(f"Gmsh could not mesh it: {printable(brief(error[1], 300))}")
        if gmsh.returncode or not target.exists():
            last = printable(brief(said.strip().rpartition("\n")[2], 300))
            raise Refusal(
                f"Gmsh ended without a mesh. If the script calls Exit, remove that. {last}"
            )
        return parse_msh(target.read_bytes())


def _gmsh_command(size: float) -> list[str]:
    # Gmsh gets a process of its own because its library carries a second copy of PETSc.
    if importlib.util.find_spec("gmsh"):
        script = "import gmsh, sys; gmsh.initialize(sys.argv, readConfigFiles=False, run=True)"
        return [sys.executable, "-P", "-c", script]
    if program := shutil.which("gmsh"):
        return [program]
    raise Refusal(
        f"a mesh of size {size:g} has to be made by Gmsh, which is not installed. Run `pip install "
        "gmsh`, or use a .msh. The disk is stored at the sizes 0.1, 0.05 and 0.025."
    )
