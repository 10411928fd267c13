"""What Gmsh writes, in all its forms."""

import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.case import load_case
from stokesmix.domain.meshing import triangulation_of
from stokesmix.domain.walls import Walls
from stokesmix.workflow.checks.validation import validate
from tests.meshes import run_gmsh
from tests.problems import discrete_of

# Each is the format, whether binary, the order, whether clockwise, the strays, and the groups.
FORMS = [
    (version, binary, order, (binary + order) % 2, version == 4.1 or order == 1, groups)
    for version in (2.2, 4.1)
    for binary, order, groups in [(0, 1, "name"), (0, 2, "number"), (1, 1, "none"), (1, 2, "name")]
]

DISKS = """
for index, (version, binary, order, clockwise, strays, groups) in enumerate({forms}):
    gmsh.clear()
    shapes, model = gmsh.model.occ, gmsh.model
    shapes.addDisk(0, 0, 0, 1, 1)
    if strays:
        shapes.addLine(shapes.addPoint(2, 0, 0), shapes.addPoint(3, 1, 5))
        shapes.addPoint(0, 0, 0)
    shapes.synchronize()
    if groups != "none":
        model.addPhysicalGroup(1, [1], 4, "other" * (groups == "name"))
        model.addPhysicalGroup(1, [1], 5, "rim" * (groups == "name"))
        model.addPhysicalGroup(1, [2] if strays else [1], 6)
        model.addPhysicalGroup(2, [1], 5, "fluid" * (groups == "name"))
        model.addPhysicalGroup(2, [1], 9)
    # In format 2.2, saving all would drop the groups.
    options = dict(MshFileVersion=version, Binary=binary, ElementOrder=order, SaveAll=version > 4)
    for name, value in dict(options, MeshSizeMax={size}).items():
        gmsh.option.setNumber("Mesh." + name, value)
    model.mesh.generate(2)
    if clockwise:
        model.mesh.reverse()
    gmsh.write(f"{{index}}.msh")
"""


def disks(folder, size):
    """The overrides that drive each form of the disk by the force x."""
    run_gmsh(DISKS.format(forms=FORMS, size=size), folder)
    for index, form in enumerate(FORMS):
        wall = {"name": "rim", "number": 5, "none": "null"}[form[-1]]
        mode = f"{{name: x, wall: {wall}, force: x}}"
        yield f"domain.mesh={folder / f'{index}.msh'}", f"control.modes=[{mode}]"


def mix_norm(*overrides):
    cost = discrete_of(*overrides, "control.segments=2").cost_on(MPI.COMM_SELF)
    return cost.evaluate(np.array([30, -10])).measure


def test_every_form_of_a_disk_gives_the_same_round_wall(tmp_path):
    for overrides in disks(tmp_path, 0.2):
        case = load_case(None, overrides)
        mesh = triangulation_of(case.levels[0])
        walls = Walls(mesh)
        assert validate(case, "optimize") == []
        assert case.numerics.mesh_sizes == pytest.approx([0.2], rel=0.1)
        assert np.hypot(*mesh.wall_midpoints.T) == pytest.approx(1, abs=1e-9)
        assert walls.area == pytest.approx(np.pi, rel=1e-5)
        assert len(walls.edges_of(case.control.modes[0].wall)) == len(mesh.wall_edges)


@pytest.mark.parametrize(
    ("size", "forms"), [(0.1, 1), pytest.param(0.05, len(FORMS), marks=pytest.mark.slow)]
)
def test_a_users_disk_mixes_as_the_built_in_one(tmp_path, size, forms):
    expected = mix_norm("control.modes=[cos1]", f"numerics.mesh_sizes={size}")
    for form, overrides in zip(FORMS[:forms], disks(tmp_path, size), strict=False):
        found = mix_norm(*overrides)
        print(f"{form}: {found / expected - 1:+.4%}")
        assert found == pytest.approx(expected, rel=0.005)


SHARP_CURVES = """
shapes = gmsh.model.occ
shapes.cut([(2, shapes.addDisk(0, 0, 0, 1, 0.25))], [(2, shapes.addDisk(0, 0, 0, 0.05, 0.05))])
shapes.synchronize()
gmsh.option.setNumber("Mesh.MeshSizeMax", 0.06)
gmsh.model.mesh.generate(2)
for version in 2.2, 4.1:
    gmsh.option.setNumber("Mesh.MshFileVersion", version)
    gmsh.write(f"{version}.msh")
"""


def test_the_tips_of_an_ellipse_and_a_hole_of_few_edges_are_no_corners(tmp_path):
    run_gmsh(SHARP_CURVES, tmp_path)
    for version in 2.2, 4.1:
        case = load_case(None, [f"domain.mesh={tmp_path / f'{version}.msh'}", "control.modes=1"])
        walls = Walls(triangulation_of(case.levels[0]))
        assert np.sum(walls.loops == 1) <= 7
        assert np.degrees(np.abs(walls.kinks()).max()) < 5
        assert walls.area == pytest.approx(np.pi * (0.25 - 0.05**2), rel=3e-4)
