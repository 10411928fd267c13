"""Long cells in the ducts of a channel."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

import stokesmix
from stokesmix.common import SHIPPED
from stokesmix.domain.files.mesh_file import read_mesh_file
from stokesmix.domain.files.reading import Reading
from stokesmix.domain.grading import Grading, graded
from stokesmix.domain.meshing import triangulation_of, triangulation_of_file
from stokesmix.domain.triangulation import OPPOSITE
from stokesmix.domain.walls import Walls
from stokesmix.workflow.solving.kept_meshes import _key, scales_in
from tests.meshes import CYLINDER, meshed, polygon, strip
from tests.problems import solved
from tests.verification.exact import graetz

THROUGH = Grading(4, ("left", "right"))
T_JUNCTION = SHIPPED / "run/t-junction.yml"


def longest_edges(mesh):
    return np.linalg.norm(np.diff(mesh.vertices[mesh.triangles[:, OPPOSITE]], axis=2), axis=3).max(
        axis=(1, 2)
    )


def long_cells(mesh, size):
    """Their centres."""
    return mesh.vertices[mesh.triangles[longest_edges(mesh) > 1.7 * size]].mean(axis=1)


def assert_one_domain(before, after):
    old, new = Walls(before), Walls(after)
    assert after.jacobians(np.array([[1 / 3, 1 / 3]])).min() > 0
    assert (after.neighbours() < 0).sum() == len(after.wall_edges)
    assert new.area == pytest.approx(old.area, rel=1e-12)
    assert new.loops.max() == old.loops.max()
    for key, edges in before.wall_groups.items():
        for power in 0, 1, 2:
            moments = [
                np.einsum("eq,eqx->x", each.lengths[own], each.points[own] ** power)
                for each, own in ((old, edges), (new, after.wall_groups[key]))
            ]
            assert moments[1] == pytest.approx(moments[0], rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_a_bent_channel_at_any_angle_keeps_its_domain_and_its_walls(tmp_path, seed):
    rng = np.random.default_rng(seed)
    (a, b), width, size = rng.uniform(8, 12, 2), rng.uniform(0.3, 1.2), rng.uniform(0.12, 0.4)
    corners = [0, a, a + b * 1j, a - 1 + b * 1j, a - 1 + width * 1j, 4 + width * 1j, width * 1j]
    turned = np.array(corners) * np.exp(2j * np.pi * rng.random()) + 50
    script = polygon(
        tmp_path / "bend.geo",
        np.column_stack([turned.real, turned.imag]).tolist(),
        left=[6], right=[2], outer=[0, 1], patch=[5],
    )  # fmt: skip
    before = meshed(script, size)
    after = graded(before, size, THROUGH)
    assert_one_domain(before, after)
    assert after.cells < 0.75 * before.cells
    assert 3 * size < longest_edges(after).max() < 4.2 * size
    assert graded(before, size, replace(THROUGH, stretch=1)) is before


def test_cells_stay_as_they_are_round_a_post(tmp_path):
    (script := tmp_path / "cylinder.geo").write_text(CYLINDER)
    before = meshed(script, 0.05)
    after = graded(before, 0.05, THROUGH)
    assert_one_domain(before, after)
    assert long_cells(after, 0.05)[:, 0].min() > 0.25 + 0.41 / 2
    near = [each.vertices[each.vertices[:, 0] < 0.35] for each in (before, after)]
    assert np.array_equal(*near)


def test_a_driven_wall_and_an_opening_bound_no_duct(tmp_path):
    mesh = meshed(strip(tmp_path, 6), 0.2)
    assert graded(mesh, 0.2, THROUGH).cells < mesh.cells / 2.5
    assert graded(mesh, 0.2, replace(THROUGH, driven=("floor",))) is mesh
    assert graded(mesh, 0.2, Grading(4, ("floor", "right"))) is mesh


def test_a_flow_with_wakes_keeps_an_even_mesh(tmp_path):
    mesh, flowing = meshed(strip(tmp_path, 6, 2), 0.4), replace(THROUGH, speeds=(("left", 3.0),))
    assert graded(mesh, 0.4, replace(flowing, viscosity=0.59)) is mesh
    assert graded(mesh, 0.4, replace(flowing, viscosity=0.61)).cells < mesh.cells / 2


@pytest.mark.parametrize(
    "own",
    [
        "MeshSize{:} = 0.14;",
        "Transfinite Curve{1, 3} = 31; Transfinite Curve{2, 4} = 12; Transfinite Surface{1};",
        "Field[1] = Box; Field[1].VIn = 0.13; Field[1].VOut = 1; Field[1].XMin = 2;"
        "Field[1].XMax = 3; Field[1].YMin = 0.4; Field[1].YMax = 0.6; Background Field = 1;",
    ],
)
def test_a_scripts_own_cells_stay(tmp_path, own):
    script = strip(tmp_path, 6)
    script.write_text(f"{script.read_text()}{own}\n")
    file = read_mesh_file(script, Reading())
    assert triangulation_of_file(file, 0.2, THROUGH) is triangulation_of_file(file, 0.2)


@pytest.mark.parametrize(
    ("period", "diffusivity", "stretch"),
    [(1.6, 50, 4), (0.8, 50, 2.5), (0.4, 50, 1), (1.6, 6.25, 2.5)],
)
def test_short_slugs_keep_short_cells(period, diffusivity, stretch):
    """A sixteenth of the period sends 0.5 mm/s into a stem that is 40 um wide."""
    case = stokesmix.load_case(
        T_JUNCTION,
        control={"period": f"{period} s"},
        physics={"diffusivity": f"{diffusivity} um^2/s"},
        numerics={"mesh_sizes": 13},
    )
    longest = longest_edges(triangulation_of(case.levels[0])).max()
    assert longest == pytest.approx(13 * stretch, abs=0.45 * 13)


def test_the_forecast_counts_the_cells_of_a_finer_mesh():
    coarse, fine = (stokesmix.load_case(T_JUNCTION, numerics={"mesh_sizes": h}) for h in (13, 4.8))
    cells = triangulation_of(fine.levels[0]).cells
    assert scales_in(coarse).cells(4.8) == pytest.approx(cells, rel=0.25)


@pytest.mark.parametrize(("peclet", "length"), [(3, 1.5), (30, 4), (1000, 20)])
def test_long_cells_give_the_exact_index_of_a_straight_channel(tmp_path, peclet, length):
    case, index = graetz(tmp_path, peclet, length, 0.4, mesh_sizes=0.11)
    discrete = solved(case)
    assert longest_edges(discrete.triangulation).max() > 0.3
    cost = discrete.cost_on(MPI.COMM_SELF)
    found = cost.named(cost.evaluate(discrete.problem.design.rest))["mixing_index"]
    assert found == pytest.approx(index, abs=0.002)


def test_the_name_that_folders_keep_a_graded_mesh_under_stays():
    """Under another, a stored folder would be meshed anew, perhaps by another Gmsh."""
    level = stokesmix.load_case(T_JUNCTION, numerics={"mesh_sizes": 13}).levels[0]
    assert _key(level)["grading"] == (
        "Grading(stretch=4, openings=('south', 'north', 'east'), driven=(), speeds=(('south', "
        "250.0), ('north', 250.0)), segment=0.1, viscosity=1000000.0, diffusivity=50.0)"
    )
