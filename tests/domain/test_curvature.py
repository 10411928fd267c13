import numpy as np
import pytest

from stokesmix.case import load_case
from stokesmix.domain.mesh_checks import mesh_warnings
from stokesmix.domain.region import region_of
from stokesmix.domain.walls import Walls
from tests.meshes import fan, msh_text


def on_ellipse(angles, width=1.0):
    return np.column_stack([width * np.cos(angles), np.sin(angles)])


def along(corners, cuts):
    fractions = np.arange(cuts)[:, None, None] / cuts
    points = corners + fractions * (np.roll(corners, -1, axis=0) - corners)
    return points.swapaxes(0, 1).reshape(-1, 2)


def test_a_circle_comes_back_exactly_from_uneven_points():
    angles = (np.arange(20) + np.random.default_rng(0).uniform(-0.3, 0.3, 20)) * np.pi / 10
    assert np.hypot(*fan(on_ellipse(angles)).wall_midpoints.T) == pytest.approx(1, abs=1e-13)


def test_an_ellipse_comes_back_at_third_order():
    errors = []
    for count in 40, 80:
        x, y = fan(on_ellipse(np.arange(count) * 2 * np.pi / count, 2)).wall_midpoints.T
        errors.append(np.abs(np.hypot(x / 2, y) - 1).max())
    assert np.log2(errors[0] / errors[1]) > 2.9


@pytest.mark.parametrize(("sides", "cuts"), [(3, 1), (4, 1), (6, 1), (8, 2), (8, 5), (24, 3)])
def test_a_polygon_keeps_its_corners(sides, cuts):
    mesh = fan(along(on_ellipse(np.arange(sides) * 2 * np.pi / sides), cuts))
    assert np.array_equal(mesh.wall_midpoints, mesh.vertices[mesh.wall_edges].mean(axis=1))


def test_arcs_and_lines_keep_apart_where_they_meet_with_or_without_a_corner():
    arc = on_ellipse(np.linspace(-np.pi / 2, np.pi / 2, 9))
    lines = along(np.array([[0, 1], [-1, 1], [-1, -0.5], [0, -1]]), 4)[1:-4]
    x, y = fan(np.vstack([arc, lines])).wall_midpoints.T
    assert np.hypot(x, y)[x > 0] == pytest.approx(1, abs=1e-6)
    off_lines = np.min(np.abs([y - 1, x + 1, y + 1 + x / 2]), axis=0)
    assert off_lines[x < 0] == pytest.approx(0, abs=1e-6)


def test_a_corner_between_two_curves_is_kept_and_pointed_out(tmp_path):
    arc = on_ellipse(np.linspace(np.pi / 6, 5 * np.pi / 6, 9))[:-1] - [0, 0.5]
    triangles = [(2, 1, (n, (n + 1) % 16, 16)) for n in range(16)]
    (tmp_path / "lens.msh").write_text(msh_text([*arc, *-arc, (0, 0)], triangles))
    (warning,) = mesh_warnings(load_case(None, [f"domain.mesh={tmp_path / 'lens.msh'}"]).levels)
    assert "a corner of 60 degrees" in warning


def test_samples_and_walls_give_the_moments_of_the_domain():
    mesh = fan(on_ellipse(np.arange(60) * np.pi / 30, 2))
    x, y = region_of(mesh).points
    assert [np.mean(x**2), np.mean(y**2), np.mean(x)] == pytest.approx([1, 1 / 4, 0], abs=1e-3)
    assert Walls(mesh).area == pytest.approx(2 * np.pi, rel=1e-4)
