"""One rectangle, 2 by 1 with a wall `top`, in the forms that other tools give it."""

import re

import meshio
import numpy as np
import pytest

from stokesmix.case import dump_case, load_case
from stokesmix.common import InputError
from stokesmix.domain.files.mesh_file import contents
from stokesmix.domain.meshing import triangulation_of
from stokesmix.domain.walls import Walls
from stokesmix.results.storage.folder import ResultsFolder
from stokesmix.workflow.checks.validation import validate
from tests.meshes import msh_text, run_gmsh

POINTS = np.array([(x, y, 0.0) for y in (0, 1) for x in (0, 1, 2)])
QUADRILATERAL, TRIANGLES = np.array([[0, 1, 4, 3]]), np.array([[1, 2, 5], [1, 5, 4]])
LINES = np.array([[3, 4], [4, 5], [0, 1]])
CELLS = [("line", LINES), ("triangle", TRIANGLES), ("quad", QUADRILATERAL)]
MARKS = [np.array([7, 7, 8]), np.zeros(2, int), np.zeros(1, int)]
ELEMENTS = [
    (1, 7, LINES[0]),
    (1, 7, LINES[1]),
    (3, 1, *QUADRILATERAL),
    *((2, 1, t) for t in TRIANGLES),
]

FLUENT = """(0 "A rectangle")
(2 2)
(10 (0 1 6 0 2))
(10 (1 1 6 1 2)(
0 0  1 0  2 0  0 1  1 1  2 1
))
(12 (2 1 3 1 0)(3 1 1))
(13 (b 1 2 3 2)(
5 4 1 0
6 5 3 0
))
(13 (c 3 6 3 0)
(2 1 2 1 0  2 2 3 2 0  2 3 6 2 0  2 4 1 1 0))
(13 (d 7 8 2 2)(
2 5 1 3
6 2 2 3
))
(45 (11 wall top)())
"""


def walls_of(path):
    return Walls(triangulation_of(load_case(None, [f"domain.mesh={path}"]).levels[0]))


def assert_is_the_rectangle(path, top="top"):
    walls = walls_of(path)
    edges = walls.edges_of(top)
    assert (walls.area, walls.lengths[edges].sum()) == pytest.approx((2, 2 if top else 6))
    assert top is None or walls.points[edges, :, 1] == pytest.approx(1)


@pytest.mark.parametrize(
    ("suffix", "label"),
    [("vtu", "CellEntityIds"), ("vtk", "marks"), ("xdmf", "name_to_read"), ("mesh", "medit:ref")],
)
def test_numbers_on_lines_are_walls_and_the_folder_keeps_every_file(tmp_path, suffix, label):
    (tmp_path / "in").mkdir()
    path = tmp_path / f"in/box.{suffix}"
    meshio.write(path, meshio.Mesh(POINTS, CELLS, cell_data={label: MARKS}))
    case = load_case(None, [f"domain.mesh={path}"])
    ResultsFolder.create(tmp_path / "out", dump_case(case), case.input_files).close()
    (tmp_path / "in").rename(tmp_path / "gone")
    contents.cache_clear()
    assert_is_the_rectangle(load_case(tmp_path / "out/case.yml").domain.files[0].path, "7")


def test_med_gives_its_groups_without_their_padding(tmp_path):
    mesh = meshio.Mesh(POINTS, CELLS, cell_data={"cell_tags": [-each for each in MARKS]})
    mesh.cell_tags = {-7: ["top".ljust(40), "both"], -8: ["both"]}
    meshio.write(tmp_path / "box.med", mesh)
    assert_is_the_rectangle(tmp_path / "box.med")
    assert len(walls_of(tmp_path / "box.med").edges_of("both")) == 3


@pytest.mark.parametrize("kind", ["elements", "nodes"])
def test_abaqus_gives_sets_of_either_kind(tmp_path, kind):
    sets = {"cell_sets": {"top": [np.array([0, 1]), np.zeros(0, int), np.zeros(0, int)]}}
    sets = sets if kind == "elements" else {"point_sets": {"top": np.array([3, 4, 5])}}
    meshio.write(tmp_path / "box.inp", meshio.Mesh(POINTS, CELLS, **sets))
    assert_is_the_rectangle(tmp_path / "box.inp")


@pytest.mark.parametrize("binary", [False, True])
def test_the_ansys_msh_that_meshio_writes_by_default_is_read(tmp_path, binary):
    meshio.ansys.write(tmp_path / "box.msh", meshio.Mesh(POINTS[:, :2], CELLS[1:]), binary=binary)
    assert_is_the_rectangle(tmp_path / "box.msh", None)


def test_fluents_own_msh_gives_its_zones_by_name_and_number(tmp_path):
    (tmp_path / "box.msh").write_text(FLUENT)
    assert_is_the_rectangle(tmp_path / "box.msh")
    assert_is_the_rectangle(tmp_path / "box.msh", "11")


@pytest.mark.parametrize(
    ("kind", "advice", "setting"),
    [
        ("symmetry", "{top: 0}", "physics.friction={top: 0}"),
        ("symmetry", "{top: 0}", "physics.friction=0"),
        ("velocity-inlet", "domain.inlets", "physics.friction={11: 0.5}"),
        ("outflow", "domain.outlets", "physics.friction={top: 2}"),
    ],
)
def test_a_zone_that_is_no_wall_becomes_one_only_if_the_case_says_so(
    tmp_path, kind, advice, setting
):
    (tmp_path / "box.msh").write_text(FLUENT.replace("wall top", f"{kind} top"))
    mesh = f"domain.mesh={tmp_path / 'box.msh'}"
    with pytest.raises(InputError, match=f"'top'.*{re.escape(advice)}"):
        validate(load_case(None, [mesh]), None)
    validate(load_case(None, [mesh, setting]), None)


def test_a_gmsh_file_may_have_huge_node_numbers_padded_names_and_all_its_partitions(tmp_path):
    text = msh_text(POINTS, ELEMENTS, ['1 7 "top      "'])
    start, nodes, elements = re.split(r"(?=\$Nodes|\$Elements)", text)
    nodes = re.sub(r"^(\d) ", r"\g<1>000000000000 ", nodes, flags=re.MULTILINE)
    rows = [row.split() for row in elements.splitlines()]
    for number, row in enumerate(rows[2:-1]):
        row[2:] = ["4", *row[3:5], "1", str(1 + number % 2), *(n + "0" * 12 for n in row[5:])]
    (tmp_path / "box.msh").write_text(start + nodes + "\n".join(map(" ".join, rows)))
    assert_is_the_rectangle(tmp_path / "box.msh")


QUADRILATERAL_DISKS = """
gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
gmsh.model.occ.synchronize()
for name, value in dict(MeshSizeMax=0.3, RecombineAll=1, SaveParametric=1).items():
    gmsh.option.setNumber("Mesh." + name, value)
gmsh.model.mesh.generate(2)
for order, incomplete in (1, 0), (2, 0), (2, 1):
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", incomplete)
    gmsh.model.mesh.setOrder(1)
    gmsh.model.mesh.setOrder(order)
    gmsh.write(f"{order}{incomplete}.msh")
"""


def test_quadrilaterals_of_each_order_keep_a_round_wall(tmp_path):
    run_gmsh(QUADRILATERAL_DISKS, tmp_path)
    for name in "10", "20", "21":
        assert walls_of(tmp_path / f"{name}.msh").area == pytest.approx(np.pi, rel=1e-4)


@pytest.mark.parametrize("turn", range(2))
def test_a_dart_is_cut_along_the_diagonal_inside_it(tmp_path, turn):
    dart = [(0, 0), (5, 0.5), (0, 1), (3, 0.5)]
    (tmp_path / "dart.msh").write_text(msh_text(dart, [(3, 1, np.roll(range(4), turn))]))
    assert walls_of(tmp_path / "dart.msh").area == pytest.approx(1)


@pytest.mark.parametrize(
    ("mesh", "cause"),
    [
        (meshio.Mesh(POINTS, CELLS[:1]), "no triangles or quadrilaterals"),
        (meshio.Mesh(POINTS, [("tetra", QUADRILATERAL)]), "3-D mesh"),
        (meshio.Mesh(POINTS[:, [0, 2, 1]], CELLS), "x-y plane"),
        (meshio.Mesh(POINTS, CELLS, cell_data={"vtkGhostType": MARKS}), "one piece"),
        (meshio.Mesh(POINTS, CELLS, cell_data={"a": MARKS, "b": [1 + m for m in MARKS]}), "a, b"),
        (None, "damaged"),
    ],
)
def test_what_cannot_be_used_is_refused_with_the_cause(tmp_path, mesh, cause, capfd):
    (tmp_path / "bad.vtu").write_text("<VTKFile")
    if mesh:
        meshio.write(tmp_path / "bad.vtu", mesh)
    with pytest.raises(InputError, match=f"bad.vtu: .*{cause}"):
        validate(load_case(None, [f"domain.mesh={tmp_path / 'bad.vtu'}"]), None)
    assert capfd.readouterr() == ("", "")
