"""Which surfaces are fluid, which inner curves are walls, and how large a drawing is."""

import numpy as np
import pytest

import stokesmix
from stokesmix.case import dump_case, load_case
from stokesmix.case.rules.restart import check_restart
from stokesmix.common import InputError
from stokesmix.domain.files.repairs import folded_cells
from stokesmix.domain.meshing import triangulation_of
from stokesmix.domain.walls import Walls
from stokesmix.workflow.checks.validation import validate
from tests.meshes import box, msh_text, run_gmsh

POST = (
    f"""{box(2, 1)}
Point(11) = {{0.5, 0.25, 0}}; Point(12) = {{1, 0.25, 0}}; Point(13) = {{1, 0.75, 0}};
Point(14) = {{0.5, 0.75, 0}};
For i In {{11 : 14}}
  Line(i) = {{i, 11 + (i - 10) % 4}};
EndFor
Curve Loop(2) = {{11 : 14}};
Plane Surface(2) = {{2}};
""".replace("Plane Surface(1) = {1};", "")
    + "Plane Surface(1) = {1, 2};\n"
)


def plate(start, end, group='("plate") ='):
    return f"""{box(2, 1)} Point(5) = {{{start}, 0}}; Point(6) = {{{end}, 0}}; Line(5) = {{5, 6}};
Curve{{5}} In Surface{{1}}; Physical Curve{group} {{5}};
"""


LOOSE = plate("1, 0.2", "1, 0.8").replace("Curve{5} In Surface{1};", "")


def case_of(path, *changes, size=0.2):
    return load_case(None, [f"domain.mesh={path}", f"numerics.mesh_sizes={size}", *changes])


def walls_of(folder, script, *changes, size=0.2):
    (folder / "my.geo").write_text(script + "\n")
    return Walls(triangulation_of(case_of(folder / "my.geo", *changes, size=size).levels[0]))


def length(walls, name=None):
    return walls.lengths[walls.edges_of(name)].sum()


def named(outer, inner):
    gets = "+=" if inner == outer else "="
    return POST + f"Physical Surface({outer}) = {{1}}; Physical Surface({inner}) {gets} {{2}};"


@pytest.mark.parametrize(
    ("script", "changes", "area"),
    [
        (named('"Fluid_1"', '"post"'), [], 1.75),
        (named('"fluid left"', '"fluid right"'), [], 2),
        (named('"water"', '"water"'), [], 2),
        (named('"water"', '"pdms"'), ["domain.fluid=water"], 1.75),
        (named('"water"', '"fluid"'), ["domain.fluid=[water, fluid]"], 2),
        (named(7, 8), ["domain.fluid=8"], 0.25),
        (named('"fluid"', '"non-fluid"'), [], 1.75),
        (named('"fluid"', '"solid"') + 'Physical Surface("fluid") += {2};', [], 1.75),
        (POST, [], 2),
        (POST, ["domain.fluid=1"], 1.75),
    ],
    ids=range(10),
)
def test_the_fluid_is_what_the_case_or_the_names_say(tmp_path, script, changes, area):
    assert walls_of(tmp_path, script, *changes).area == pytest.approx(area)


@pytest.mark.parametrize(
    ("script", "change", "message"),
    [
        (
            named('"water"', '"pdms"'),
            "fluid=null",
            r"water \(2\), pdms \(3\).*fluid: \[water, pdms\], less",
        ),
        (named(7, 8), "fluid=null", "surfaces 7, 8, and does not say"),
        (named('"water"', '"pdms"'), "fluid=oil", "no surface 'oil'.*water"),
        (POST + 'Physical Curve("top") += {11 : 14};', "baffles=null", "close off.*domain.fluid"),
        (plate("1, 0.2", "1, 0.8"), "baffles=null", r"plate.*baffles: \[plate\].*give \[\]"),
        (plate("1, 0.2", "1, 0.8"), "baffles=plates", "no curve 'plates'"),
        (named('"water"', '"microfluidic post"'), "fluid=null", "does not say which"),
        (LOOSE, "baffles=plate", "plate .* across the fluid.*In Surface"),
        (LOOSE, "baffles=null", "plate .* across the fluid.*In Surface"),
        (
            named('"fluid"', '"post"').replace("(1) = {1, 2};\nPhysical", "(1) = {1};\nPhysical"),
            "fluid=null",
            "post .* on top",
        ),
    ],
    ids=range(10),
)
def test_what_the_file_leaves_open_is_refused_with_its_key(tmp_path, script, change, message):
    with pytest.raises(InputError, match=message):
        walls_of(tmp_path, script, f"domain.{change}")


def test_the_disk_has_no_parts_to_name():
    with pytest.raises(InputError, match=r"domain\.fluid: the disk has no named parts"):
        load_case(None, ["domain.fluid=water"])


CROSS = """Point(7) = {0.8, 0.5, 0}; Point(8) = {1.3, 0.5, 0}; Point(9) = {1, 0.8, 0};
Line(6) = {7, 6}; Line(7) = {6, 8}; Line(8) = {6, 9};
Curve{6 : 8} In Surface{1}; Physical Curve("plate") += {6 : 8};"""
FIN = """Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0}; Point(4) = {2, 1, 0};
Point(5) = {0, 1, 0}; Point(6) = {1, 0.6, 0};
For i In {1 : 5}
  Line(i) = {i, i % 5 + 1};
EndFor
Curve Loop(1) = {1 : 5}; Plane Surface(1) = {1}; Line(6) = {2, 6}; Curve{6} In Surface{1};"""
ARC = f"""{box(2, 1)} Point(5) = {{1.3, 0.4, 0}}; Point(6) = {{1, 0.4, 0}};
Point(7) = {{1, 0.7, 0}}; Circle(5) = {{5, 6, 7}}; Curve{{5}} In Surface{{1}};"""


@pytest.mark.parametrize(
    ("script", "baffles", "size", "long", "holes"),
    [
        (plate("1, 0.2", "1, 0.8"), "plate", 0.2, 0.6, 1),
        (LOOSE, "[]", 0.2, 0, 0),
        (plate("1, 0.2", "1, 0.8", '("top") +='), "null", 0.2, 0.6, 1),
        (plate("1, 0.2", "1, 0.8", '("top") +='), "[]", 0.2, 0, 0),
        (plate("1, 0.4", "1, 0.5"), "plate", 0.3, 0.1, 1),
        (plate("1, 0.2", "1, 0.5") + CROSS, "plate", 0.2, 1.1, 1),
        (FIN, "6", 0.2, 0.6, 0),
        (FIN, "null", 0.2, 0, 0),
        (ARC + 'Physical Curve("top") += {5};', "null", 0.15, 0.15 * np.pi, 1),
    ],
    ids=["listed", "none", "in a wall", "not", "one edge", "cross", "fin", "unnamed", "arc"],
)
def test_a_baffle_is_wall_on_both_its_sides(tmp_path, script, baffles, size, long, holes):
    walls = walls_of(tmp_path, script, f"domain.baffles={baffles}", size=size)
    assert [walls.area, length(walls)] == pytest.approx([2, 6 + 2 * long], abs=2e-4)
    assert walls.loops.max() == holes and not folded_cells(walls.triangulation).any()


def test_a_ready_mesh_is_cut_too_and_a_listed_baffle_needs_no_warning(tmp_path):
    (tmp_path / "a.geo").write_text(plate("1, 0.2", "1, 0.8") + 'Physical Surface("a") = {1};\n')
    run_gmsh("gmsh.open('a.geo'); gmsh.model.mesh.generate(2); gmsh.write('a.msh')", tmp_path)
    case = case_of(tmp_path / "a.msh", "domain.baffles=plate", "control.modes=[1]")
    walls = Walls(triangulation_of(case.levels[0]))
    assert length(walls, "plate") == pytest.approx(1.2, abs=1e-4)
    assert walls.curves[walls.edges_of("plate"), :, 0] == pytest.approx(1, abs=1e-4)
    assert not [each for each in validate(case, None) if "slit" in each]
    assert "baffles: [plate]" in dump_case(case)
    with pytest.raises(InputError, match=r"cannot change domain\.baffles from \[plate\] to \[\]"):
        check_restart(case, case_of(tmp_path / "a.msh", "domain.baffles=[]", "control.modes=[1]"))


def test_a_script_with_no_groups_has_the_numbers_of_its_curves(tmp_path):
    walls = walls_of(tmp_path, FIN)
    assert [length(walls, str(n)) for n in range(1, 6)] == pytest.approx([1, 1, 1, 2, 1])


def test_lost_groups_are_not_replaced_by_the_numbers_of_curves(tmp_path):
    elements = [(1, 0, (0, 1)), (2, 0, (0, 1, 2))]
    (tmp_path / "a.msh").write_text(msh_text([(0, 0), (1, 0), (0, 1)], elements, ['1 1 "lid"']))
    assert not triangulation_of(case_of(tmp_path / "a.msh").levels[0]).wall_groups


@pytest.fixture(scope="module")
def drawings(tmp_path_factory):
    """A box of 400 by 200 um, declared in mm, um and metres."""
    folder = tmp_path_factory.mktemp("drawings")
    draw = "gmsh.clear(); gmsh.model.occ.addRectangle(0, 0, 0, {0} * 2, {0})\n"
    draw += "gmsh.model.occ.synchronize(); gmsh.write('{1}')\n"
    sizes = {"mm.step": 0.2, "mm.iges": 0.2, "um.step": 200, "um.brep": 200, "m.step": 2e-4}
    run_gmsh("".join(draw.format(size, name) for name, size in sizes.items()), folder)
    for name, prefix in ("um.step", ".MICRO."), ("m.step", "$"):
        (folder / name).write_text((folder / name).read_text().replace(".MILLI.", prefix))
    return folder


MERGE = 'SetFactory("OpenCASCADE");\nMerge "um.step";\n'


@pytest.mark.parametrize(
    ("source", "unit", "width"),
    [
        ("um.step", "um", 400),
        ("um.step", "mm", 0.4),
        ("m.step", "um", 400),
        ("mm.iges", "um", 400),
        ("um.brep", "um", 400),
        ("um.step", None, 0.4),
        (MERGE + 'Physical Curve("lid") = {3};', "um", 400),
        (MERGE + "Mesh.ScalingFactor = 1000;", "um", 400),
        (MERGE + "Mesh.ScalingFactor = 2.54;", "cm", 1.016),
        (MERGE + "Geometry.OCCScaling = 1000;", "um", 400),
        (MERGE + 'Geometry.OCCTargetUnit = "M";', "um", 400),
        (MERGE + "Dilate {{0, 0, 0}, 4} {Surface{:};}", "um", 1600),
        (MERGE + "Dilate {{0, 0, 0}, 1500} {Surface{:};}", "um", 600),
        ('Merge StrCat("um", ".step");', "um", 400),
        ('SetFactory("OpenCASCADE"); // No Merge\ns() = ShapeFromFile("um.step");', "um", 400),
        ('If (0)\nMerge "um.step";\nEndIf\n' + box(400, 200), "um", 400),
        (MERGE + "Dilate {{0, 0, 0}, 1000} {Surface{:};}", "um", 400),
        (MERGE + "Dilate {{0, 0, 0}, 1.5} {Surface{:};}", "um", 600),
        ("Geometry.OCCScaling = 1000;\n" + MERGE, "um", 400),
        ('Geometry.OCCTargetUnit = "UM";\n' + MERGE, "um", 400),
        ('Geometry.OCCTargetUnit = "M";\n' + MERGE, "um", 400),
    ],
    ids=range(21),
)
def test_a_drawing_arrives_at_its_true_size_and_is_never_scaled_twice(
    drawings, source, unit, width
):
    if "Merge" in source:
        (drawings / "merged.geo").write_text(source + "\n")
    case = stokesmix.build_case(
        domain={"mesh": drawings / ("merged.geo" if "Merge" in source else source), "unit": unit},
        physics={"friction": "no-slip", "initial_scalar": "x"},
        control={"modes": [{"name": "rim", "speed": 1, "bound": 1e-3}]},
        search={"plan": "standard"},
    )
    mesh = triangulation_of(case.levels[0])
    assert np.ptp(mesh.vertices, axis=0) == pytest.approx([width, width / 2])
    assert case.levels[0].mesh_size == pytest.approx(width / 30, rel=0.05)
