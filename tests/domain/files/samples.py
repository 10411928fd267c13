"""One plate in each format: 2 by 1, with a square hole, and the walls `top`, `left` and `post`.

Netgen 6.2.2608 wrote the files in netgen/: from Open CASCADE in two dimensions and in three, and
from splines at second order, with quadrilaterals and with the hole filled by steel.
"""

from pathlib import Path

import meshio
import numpy as np

from tests.meshes import run_gmsh

NETGEN = Path(__file__).parent / "netgen"

_SCRIPT = """
occ, option = gmsh.model.occ, gmsh.option.setNumber
occ.cut([(2, occ.addRectangle(0, 0, 0, 2, 1))], [(2, occ.addRectangle(0.5, 0.25, 0, 0.5, 0.5))])
occ.synchronize()
option("Mesh.MeshSizeMax", 0.4)
option("Mesh.SaveElementTagType", 2)
gmsh.model.mesh.generate(2)
gmsh.write("bare.med")
boxes = {"top": (0, 1, 2, 1), "left": (0, 0, 0, 1), "post": (0.5, 0.25, 1, 0.75)}
for number, (name, (x, y, X, Y)) in enumerate(boxes.items(), 11):
    found = gmsh.model.getEntitiesInBoundingBox(x - 0.01, y - 0.01, -1, X + 0.01, Y + 0.01, 1, 1)
    gmsh.model.addPhysicalGroup(1, [tag for _, tag in found], number, name)
gmsh.model.addPhysicalGroup(2, [1], 20, "eau salée")

def write(stem):
    for suffix in "inp", "med", "su2", "bdf", "mesh", "vtk":
        gmsh.write(f"{stem}.{suffix}")

write("first")
for form, name in (0, "free"), (2, "large"):
    option("Mesh.BdfFieldFormat", form)
    gmsh.write(f"{name}.bdf")
option("Mesh.BdfFieldFormat", 1)
for binary, form in enumerate(["text", "binary"]):
    option("Mesh.Binary", binary)
    for version in 2.2, 4.1:
        option("Mesh.MshFileVersion", version)
        gmsh.write(f"{form}{version}.msh")
gmsh.write("binary.vtk")
option("Mesh.Binary", 0)
option("Mesh.SaveGroupsOfNodes", 1)
gmsh.model.mesh.setOrder(2)
write("second")
gmsh.model.mesh.setOrder(1)
gmsh.model.mesh.recombine()
write("mixed")
option("Mesh.SecondOrderIncomplete", 1)
gmsh.model.mesh.setOrder(2)
for suffix in "inp", "med", "bdf":
    gmsh.write(f"eight.{suffix}")
"""


def write_samples(folder):
    run_gmsh(_SCRIPT, folder)
    mesh = meshio.read(folder / "first.vtk")
    meshio.write(folder / "plate.vtu", mesh)
    meshio.write(folder / "plate.xdmf", mesh, data_format="XML")
    (folder / "fluent.msh").write_bytes(fluent(mesh, binary=False))
    (folder / "fluent-binary.msh").write_bytes(fluent(mesh, binary=True))
    for path in NETGEN.iterdir():
        (folder / path.name).write_bytes(path.read_bytes())


def fluent(mesh, *, binary):
    """By the appendix on the mesh format in Fluent's manual. The zones' names come first."""
    lines = mesh.get_cells_type("line") + 1
    labels = mesh.get_cell_data("CellEntityIds", "line").ravel()
    zone_of = {frozenset(ends): label for ends, label in zip(lines.tolist(), labels, strict=True)}
    triangles, faces = mesh.get_cells_type("triangle") + 1, {}
    for cell, corners in enumerate(triangles.tolist(), 1):
        for ends in zip(corners, np.roll(corners, -1).tolist(), strict=True):
            faces.setdefault(frozenset(ends), [*ends]).append(cell)
    zones = {}
    for key, row in faces.items():
        zones.setdefault(zone_of.get(key, len(row)), []).append([*row, 0][:4])

    def table(index, header, rows, kind):
        if binary:
            body = np.array(rows, kind).tobytes()
            return b"(30%d (%b)(%b)\nEnd of Binary Section 30%d)" % (index, header, body, index)
        form = "{:x}" if index == 13 else "{!r}"
        body = "\n".join(" ".join(map(form.format, row)) for row in rows)
        return b"(%d (%b)(\n%b\n))" % (index, header, body.encode())

    names = {11: b"wall top", 12: b"wall left", 13: b"wall post", 4: b"interior in", 2: b"fluid a"}
    count, first = len(mesh.points), 1
    parts = [b"(2 2)", b"(12 (0 1 %x 0))" % len(triangles), b"(13 (0 1 %x 0))" % len(faces)]
    parts += [b"(45 (%d %b)())" % each for each in names.items()]
    parts += [b"(12 (2 1 %x 1 1))" % len(triangles)]
    parts += [table(10, b"1 1 %x 1 2" % count, mesh.points[:, :2].tolist(), "<f8")]
    for zone, rows in zones.items():
        header = b"%x %x %x %x 2" % (zone, first, first + len(rows) - 1, 2 if zone == 4 else 3)
        parts.append(table(13, header, rows, "<i4"))
        first += len(rows)
    return b"\n".join(parts) + b"\n"
