"""What each format can say beyond its cells, in files written from its documentation."""

import meshio
import numpy as np
import pytest

from stokesmix.domain.files.gmsh_process import ALLOWANCE_VARIABLE
from stokesmix.domain.files.mesh_file import read_mesh_file
from stokesmix.domain.files.readers.choice import read_as_released, read_here, read_mesh
from stokesmix.domain.files.reading import Reading
from stokesmix.inputs.refusals import Refusal
from tests.domain.files.test_formats import CELLS, FLUENT, MARKS, POINTS

# A box of 2 by 1 in two squares, and one of 4 by 4 in sixteen.
NODES = "*Node\n1,0,0\n2,1,0\n3,2,0\n4,0,1\n5,1,1\n6,2,1\n"
BOX = NODES + "*Element, type=CPE4R\n1, 1,2,5,4\n2, 2,3,\n6,5\n"
BARS = "*ELEMENT,TYPE=T2D2,ELSET=bottom\n5,1,2\n6,2,3\n*ELEMENT,TYPE=B21,ELSET=top\n7,4,5\n8,5,6\n"
GRID = "\n".join(
    [
        "*NODE",
        *(f"{10 * y + x + 1},{x},{y}" for y in range(5) for x in range(5)),
        "*ELEMENT,TYPE=CPS4",
        *(f"{n},{n},{n + 1},{n + 11},{n + 10}" for n in range(1, 35) if 0 < n % 10 < 5),
        "",
    ]
)
TOP, BELTS = (2, 1, 1), (4, 1, 0.5)


def read(folder, name, text):
    (folder / name).write_text(text)
    return read_here(folder / name)


def curve(raw, label):
    """Its length and its centre."""
    (edges,) = (each.edges for each in raw.curves if label in (each.name, each.number))
    ends = raw.points[edges]
    return pytest.approx((np.hypot(*(ends[:, 0] - ends[:, 1]).T).sum(), *ends.mean(axis=(0, 1))))


def regions(raw):
    areas = np.abs(raw.signed_areas())
    return {
        each.name or each.number: (areas[each.cells].sum(), each.is_fluid) for each in raw.surfaces
    }


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (BARS + "*Elset, elset=it\ntop", TOP),
        (BARS + "*Elset, elset=it\nBOTTOM, Top", BELTS),
        (BARS + "*Elset, elset=it, generate\n5, 8, 1", BELTS),
        (BARS + "*Nset, nset=it, elset=top", TOP),
        ("*Nset, nset=it\n1, 2, 3\n** A note\n*NSET, NSET=IT\n4, 5, 6,", BELTS),
        ("*Nset, nset=it\n4\n*Nset,\n nset=it\n5, 6", TOP),
        ("*Nset, nset=it, generate\n1, 6", (6, 1, 0.5)),
        ("*Elset, elset=a\n1, 2\n*Surface, type=ELEMENT, name=it\na, S3", TOP),
        ('*Surface, name="it"\n1, S4\n2, S2', (2, 1, 0.5)),
        ("*Surface, name=it\n1,", (3, 1 / 3, 0.5)),
        ("*Nset, nset=a\n4, 5, 6\n*Surface, type=NODE, name=it\na, 1.", TOP),
    ],
)
def test_abaqus_names_a_wall_in_many_ways(tmp_path, text, expected):
    assert expected == curve(read(tmp_path, "a.inp", BOX + text), "it")


def test_an_instance_is_shifted_and_then_turned_with_its_sets(tmp_path):
    text = (
        f"*Part, name=Unused\n{GRID}*End Part\n"
        f"*Part, name=P\n{BOX}*Nset, nset=top\n4, 5, 6\n*End Part\n*Assembly, name=A\n"
        "*Instance, name=P-1, part=P\n10., 0., 0.\n10., 0., 0., 10., 0., 1., 90.\n*End Instance\n"
        "*Node\n1, 7., 7., 7.\n*Nset, nset=left, instance=P-1\n1, 4\n*Nset, nset=lid\nP-1.top\n"
        "*Elset, elset=_end_S2, internal, instance=P-1\n2,\n*Surface, name=end\n_end_S2, S2\n"
        "*End Assembly"
    )
    raw = read(tmp_path, "a.inp", text)
    expected = {"top": (2, 9, 1), "lid": (2, 9, 1), "left": (1, 9.5, 0), "end": (1, 9.5, 2)}
    assert expected == {name: curve(raw, name) for name in expected}
    assert regions(raw) == {"P-1": (2, True)}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("*Elset, elset=post\n1", {"post": (1, None), "unnamed": (1, None)}),
        (
            "*Elset,elset=a\n1\n*Elset,elset=b\n2\n*Elset,elset=all\na,b",
            dict.fromkeys("ab", (1, None)),
        ),
        ("*Nset, nset=left\n1, 4\n*Elset, elset=left\n1", {}),
        ("*Elset,elset=Surface1\n1\n*Elset,elset=Surface2\n2", {1: (1, True), 2: (1, True)}),
        (
            "*Elset,elset=_a,internal\n1\n*Elset,elset=_b,internal\n2\n"
            "*Solid Section,elset=_a,material=water\n*Solid Section,elset=_b,material=steel",
            {"water": (1, None), "steel": (1, None)},
        ),
    ],
)
def test_regions_are_the_sets_that_the_user_made(tmp_path, text, expected):
    assert regions(read(tmp_path, "a.inp", BOX + text)) == expected


@pytest.mark.parametrize(
    ("nodes", "expected", "is_wall"),
    [
        ("3, 13, 23", (2, 2, 1), None),
        ("12, 13, 23", (2, 1.75, 1.25), None),
        ("22, 12, 13", (2, 1.25, 1.25), None),
        ("2, 1, 11", (2, 0.25, 0.25), False),
        ("1, 2, 3, 11, 12, 13, 21, 22, 23", (4, 0.5, 0.5), False),
    ],
)
def test_a_set_of_nodes_cuts_no_corner_and_fills_no_area(tmp_path, nodes, expected, is_wall):
    raw = read(tmp_path, "a.inp", f"{GRID}*NSET,NSET=it\n{nodes}")
    assert (expected, is_wall) == (curve(raw, "it"), raw.curves[0].is_wall)


def test_includes_start_at_their_file_and_are_kept_with_it(tmp_path, monkeypatch):
    (tmp_path / "in/parts").mkdir(parents=True)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "box.inc").write_text(GRID)
    (tmp_path / "in/a.inp").write_text("*INCLUDE, INPUT=box.inc\n*Nset, nset=top\n4, 5, 6\n")
    (tmp_path / "in/box.inc").write_text(BOX.replace(NODES, '*Node, input="parts/n.txt"\n'))
    (tmp_path / "in/parts/n.txt").write_text(NODES.removeprefix("*Node\n"))
    assert curve(read_here(tmp_path / "in/a.inp"), "top") == TOP
    before = read_mesh_file(tmp_path / "in/a.inp", Reading())
    (tmp_path / "in/parts/n.txt").write_text(NODES.removeprefix("*Node\n").replace(",1\n", ",3\n"))
    assert not before.is_unchanged()


BULK = """SOL 101
CEND
BEGIN BULK
GRID,1,,0.,0.,0.
GRID    2               20.-1   0.      0.      $ Its x is 2.
GRID*   3                               2.0D0           1.0             *A
*A      0.0
GRID\t4\t\t\t.1+1
INCLUDE 'cells.dat'
ENDDATA
"""


def test_nastran_has_fields_of_each_width_and_includes(tmp_path):
    (tmp_path / "cells.dat").write_text("cquad4,1,5,1,2,3,4\nCROD    2       7       3       4")
    raw = read(tmp_path, "a.nas", BULK)
    assert (regions(raw), curve(raw, 7)) == ({5: (2, True)}, TOP)


def test_fluent_says_what_is_solid_and_what_is_a_wall(tmp_path):
    text = FLUENT.replace("(12 (2 1 3 1 0)(3 1 1))", "(12 (2 1 1 1 3))\n(12 (e 2 3 1 1))")
    raw = read(tmp_path, "a.msh", text + "(39 (2 solid post)())\n(39 (14 fluid water 1)(\n))")
    assert regions(raw) == {"post": (1, False), "water": (1, True)}
    assert {each.number: each.is_wall for each in raw.curves} == {11: True, 12: True, 13: False}


def test_the_pieces_of_a_vtu_are_joined_with_their_labels(tmp_path):
    texts = []
    for shift in 0, 2:
        labels = [MARKS[0] + shift, MARKS[1] + shift, MARKS[2] + shift]
        piece = meshio.Mesh(POINTS + np.array([shift, 0, 0]), CELLS, cell_data={"marks": labels})
        meshio.write(tmp_path / "a.vtu", piece)
        texts.append((tmp_path / "a.vtu").read_text())
    both = (
        texts[0].partition("</UnstructuredGrid>")[0] + texts[1].partition("<UnstructuredGrid>")[2]
    )
    raw = read(tmp_path, "a.vtu", both)
    assert regions(raw) == {0: (2, None), 2: (2, None)}
    assert (curve(raw, 7), curve(raw, 9), len(np.unique(raw.triangles))) == (TOP, (2, 3, 1), 10)


STRIP = """<VTKFile type="UnstructuredGrid"><UnstructuredGrid>
<Piece NumberOfPoints="5" NumberOfCells="2"><Points>
<DataArray type="Float32" NumberOfComponents="3">0 0 0 1 0 0 0 1 0 1 1 0 2 0 0</DataArray></Points>
<Cells><DataArray type="Int32" Name="connectivity">1 4 3 0 1 2 3</DataArray>
<DataArray type="Int32" Name="offsets">3 7</DataArray>
<DataArray type="Int32" Name="types">5 6</DataArray></Cells></Piece></UnstructuredGrid></VTKFile>
"""


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.inp", BOX + "*NGEN\n1, 3", "NGEN"),
        ("a.inp", BOX + "*Element, type=U1\n9, 1, 2, 3", "type 'U1'"),
        ("a.inp", BOX + "*Element, type=C3D4\n9, 1, 2, 3, 4", "3-D"),
        ("a.inp", BOX + "*Elset, elset=a\nb", "the set 'b'"),
        ("a.inp", BOX + "*Include, input=b.inp", "'b.inp', which is missing"),
        ("a.inp", BOX + "*Include, input=a.inp", "within itself"),
        ("a.bdf", "GRID,1,4,0.,0.,0.\nCORD2C,4\nENDDATA", "coordinate system '4'"),
        ("a.su2", "NZONE= 2\nIZONE= 1", "several zones"),
        ("a.tec", "ZONE N=3, E=1\nZONE N=3, E=1", "several zones"),
        ("a.mesh", "MFEM mesh v1.0", "MFEM"),
        ("a.vtu", STRIP, "strip"),
        ("a.msh", FLUENT + "(45 (13 porous-jump sieve)())", "'sieve' of the type 'porous-jump'"),
        ("a.msh", FLUENT.replace("(c 3 6 3 0)", "(c 3 6 c 0)"), "'12' of the type 'periodic'"),
    ],
)
def test_what_would_be_misread_is_refused_by_name(tmp_path, name, text, cause):
    with pytest.raises(Refusal, match=cause):
        read(tmp_path, name, text)


def test_the_advice_on_a_zones_type_works(tmp_path):
    text = FLUENT + "(45 (13 fan sieve)())\n(45 (13 wall name)())"
    assert [each.is_wall for each in read(tmp_path, "a.msh", text).curves] == [True] * 3


@pytest.mark.parametrize("reader", [read_mesh, read_as_released])
def test_a_reader_that_never_ends_is_stopped(tmp_path, monkeypatch, reader):
    monkeypatch.setattr("stokesmix.domain.files.gmsh_process._SECONDS", 1)
    (tmp_path / "a.ply").write_text("ply\nformat ascii 1.0\n")
    with pytest.raises(Refusal, match=f"limit of 1 s.*{ALLOWANCE_VARIABLE}=10"):
        reader(tmp_path / "a.ply")


def test_as_released_the_walls_keep_the_numbers_that_they_were_given(tmp_path):
    (tmp_path / "a.inp").write_text(
        f"{BOX}*NSET,NSET=low\n1,2,3\n*NSET,NSET=top\n4,5,6\n".replace("CPE4R", "CPS4").replace(
            ",\n6", ",6"
        )
    )
    assert curve(read_as_released(tmp_path / "a.inp"), 2) == TOP
    (tmp_path / "a.msh").write_text(FLUENT + "(45 (12 axis a)())\n(45 (2 solid b)())")
    raw = read_as_released(tmp_path / "a.msh")
    assert (raw.surfaces, {(each.is_wall, each.meant_as) for each in raw.curves}) == (
        (),
        {(None, None)},
    )


def test_the_labels_beside_a_dolfin_mesh_are_kept_with_it(tmp_path):
    points, cells = [[0.0, 0], [1, 0], [1, 1], [0, 1]], [("triangle", [[0, 1, 2], [0, 2, 3]])]
    meshio.Mesh(points, cells).write(tmp_path / "a.xml", "dolfin-xml")
    labels = '<entity index="0" value="1"/><entity index="1" value="2"/>'
    (tmp_path / "a_region.xml").write_text(
        f'<dolfin><mesh_function type="uint" dim="2" size="2">{labels}</mesh_function></dolfin>'
    )
    file = read_mesh_file(tmp_path / "a.xml", Reading(fluid=("2",)))
    assert [path.name for path in file.paths] == ["a.xml", "a_region.xml"]
