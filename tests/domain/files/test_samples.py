"""Each format that the docs list gives the same plate, and is refused if it is cut short."""

import numpy as np
import pytest

from stokesmix.domain.files.conversion import triangulation_from
from stokesmix.domain.files.readers.choice import read_here, read_mesh
from stokesmix.domain.walls import Walls
from stokesmix.inputs.refusals import Refusal
from tests.domain.files.samples import write_samples

pytestmark = pytest.mark.xdist_group("samples")

GMSH = [f"{form}{version}.msh" for form in ("text", "binary") for version in (2.2, 4.1)]
STEMS = "first", "second", "mixed"
NAMED = [
    *GMSH,
    *(f"{stem}.{suffix}" for stem in STEMS for suffix in ("inp", "med", "su2")),
    *[
        "eight.inp",
        "eight.med",
        "fluent.msh",
        "fluent-binary.msh",
        "occ.vol",
        "face.vol",
        "quad.vol",
    ],
]
NUMBERED = [
    *(f"{stem}.{suffix}" for stem in STEMS for suffix in ("bdf", "mesh", "vtk")),
    *["eight.bdf", "free.bdf", "large.bdf", "binary.vtk", "plate.vtu", "plate.xdmf"],
]
# The length of each wall, and the corners of the box round it.
WALLS = {
    ("top", "11"): (2, 0, 1, 2, 1),
    ("left", "12"): (1, 0, 0, 0, 1),
    ("post", "13"): (2, 0.5, 0.25, 1, 0.75),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    write_samples(folder)
    return folder


def read(path):
    return read_mesh(path) if path.name in GMSH else read_here(path)


def extent(walls, name):
    edges = walls.edges_of(name)
    points = walls.curves[edges].reshape(-1, 2)
    return walls.lengths[edges].sum(), *points.min(axis=0), *points.max(axis=0)


@pytest.mark.parametrize("name", NAMED + NUMBERED)
def test_the_area_the_hole_and_the_walls_are_those_of_the_plate(folder, name):
    raw = read(folder / name)
    walls = Walls(triangulation_from(raw, exact_wall=True))
    assert (walls.area, walls.loops.max()) == pytest.approx((1.75, 1))
    for labels, expected in WALLS.items():
        assert extent(walls, labels[name in NUMBERED]) == pytest.approx(expected, abs=1e-6)
    assert all(len(each.cells) == len(raw.triangles) for each in raw.surfaces)


@pytest.mark.parametrize(
    "name", ["second.inp", "second.med", "second.su2", "second.bdf", "quad.vol"]
)
def test_midpoints_lie_on_their_own_sides(folder, name):
    raw = read(folder / name)
    corners, middles = raw.points[raw.triangles[:, :3]], raw.points[raw.triangles[:, 3:]]
    halfway = (corners + np.roll(corners, -1, axis=1)) / 2
    is_new = (middles[:, :, None] == corners[:, None]).all(axis=3).any(axis=2)  # A diagonal.
    assert middles[~is_new] == pytest.approx(halfway[~is_new], abs=1e-5)


@pytest.mark.parametrize("name", ["first.inp", "first.med", "first.su2"])
def test_no_number_is_made_up(folder, name):
    assert {curve.number for curve in read(folder / name).curves} == {None}


def test_med_has_names_in_any_script_and_with_no_groups_the_numbers_of_its_curves(folder):
    assert [each.name for each in read(folder / "first.med").surfaces] == ["eau salée"]
    raw = read(folder / "bare.med")
    walls = Walls(triangulation_from(raw))
    assert {(curve.name, curve.is_wall) for curve in raw.curves} == {(None, False)}
    lengths = sorted(extent(walls, str(curve.number))[0] for curve in raw.curves)
    assert lengths == pytest.approx([0.5] * 4 + [1, 1, 2, 2])


def test_netgen_gives_its_materials_and_leaves_a_named_inner_curve_open(folder):
    raw = read(folder / "spline.vol")
    areas = {each.name: abs(raw.signed_areas()[each.cells]).sum() for each in raw.surfaces}
    assert areas == pytest.approx({"water": 1.75, "steel": 0.25})
    assert {each.is_fluid for each in raw.surfaces} == {None}
    assert [each.is_wall for each in raw.curves if each.name == "post"] == [None]


@pytest.mark.parametrize("count", [25, pytest.param(1000, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "name",
    [
        *GMSH,
        *(f"first.{suffix}" for suffix in ("inp", "med", "su2", "bdf", "mesh", "vtk")),
        *["binary.vtk", "fluent.msh", "fluent-binary.msh", "occ.vol", "plate.vtu", "plate.xdmf"],
    ],
)
def test_a_file_that_is_cut_short_is_refused(folder, tmp_path, name, count):
    content = (folder / name).read_bytes().rstrip()
    # Nothing shows a cut in an .inp, or in a .vtk just before its labels or within the last.
    labels = content.rfind(b"CELL_DATA")
    unseen = {"inp": range(len(content)), "vtk": [*range(labels - 2, labels + 1), len(content) - 1]}
    read_anyway = []
    for end in [*np.random.default_rng(1).integers(len(content), size=count), len(content) - 2]:
        (tmp_path / name).write_bytes(content[:end])
        try:
            read(tmp_path / name)
        except Refusal:
            continue
        read_anyway.append(int(end))
    assert [end for end in read_anyway if end not in unseen.get(name[-3:], ())] == []
