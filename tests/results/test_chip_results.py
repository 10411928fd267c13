"""What the folder of a straight duct holds of its depth, in SI units."""

import h5py
import meshio
import numpy as np
import pytest
from matplotlib.quiver import Quiver

import stokesmix
from stokesmix.case import parse_case
from stokesmix.forecast.round_needs import forecast
from stokesmix.results.storage.film import read_film
from stokesmix.workflow.solving.kept_meshes import scales_in
from tests.meshes import strip

LENGTH, WIDTH, DEPTH, SPEED = 200e-6, 100e-6, 50e-6, 2e-3
DUCT = """
domain: {unit: um, depth: 50 um, inlets: {left: {speed: 2 mm/s, scalar: y > 50}}, outlets: [right]}
physics: {diffusivity: 4000 um^2/s, flow: steady}
numerics: {mesh_sizes: 20, degree: 2, stretch: 1, depth_points: 3, verification_points: 0}
"""


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("duct")
    case = parse_case(DUCT, [f"domain.mesh={strip(folder, 200, 100)}"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("stokesmix.results.report.page.drawings", lambda *_: {})
        return stokesmix.evaluate(case, output=folder / "job")


def test_each_section_carries_the_whole_flow_away_from_the_viewer_with_the_dye_on_the_left(result):
    film = read_film(result.folder)
    assert film.depth == pytest.approx([DEPTH])
    assert film.cut_lines[-1] == pytest.approx(np.array([[LENGTH, WIDTH], [LENGTH, 0]]), abs=1e-9)
    assert film.cut_flows[:, 2].mean(axis=(1, 2)) == pytest.approx([SPEED] * 6, rel=2e-3)
    assert film.cut_dye[..., 0].min() > 200 > 55 > film.cut_dye[..., -1].max()


def test_the_figures_are_to_scale_and_say_what_is_a_mean(result):
    _, *sections, _ = result.plot("sections").axes
    assert sections[-1].get_title() == "F: at the outlet"
    assert sections[-1].images[0].get_extent() == pytest.approx([0, 100, -25, 25])
    assert {panel.get_aspect() for panel in sections} == {1}
    assert not any(isinstance(each, Quiver) for panel in sections for each in panel.collections)
    for name in "scalar", "flow", "outlet":
        assert "mean over the depth" in result.plot(name).axes[-1].get_ylabel()
    assert "as a microscope sees it" in (result.folder / "report.html").read_text()


def test_paraview_and_the_fields_have_the_same_volume_whose_mean_is_the_planar_flow(result):
    grid = meshio.read(max((result.folder / "paraview").glob("*.vtu")))
    corners = grid.points[grid.cells_dict["wedge"]].astype(float)
    sizes = np.linalg.det(corners[:, 1:4] - corners[:, :1]) / 2
    assert sizes.sum() / (LENGTH * WIDTH * DEPTH) == pytest.approx(1, rel=1e-5)
    by_wedge = grid.point_data["velocity"][grid.cells_dict["wedge"]].mean(axis=1)
    assert np.average(by_wedge, 0, sizes) / SPEED == pytest.approx([1, 0, 0], abs=0.03)
    with h5py.File(result.folder / "fields.h5") as fields:
        assert np.array_equal(fields["volume/scalar"][-1], grid.point_data["scalar"])
        assert fields["velocity"][-1].mean(axis=0) / SPEED == pytest.approx([1, 0], abs=0.03)


def test_its_forecast_has_about_the_unknowns_and_the_stages(result):
    guess = forecast(scales_in(result.case), result.case.levels[-1], np.zeros(0))
    assert 0.5 < guess.unknowns / result.summary["work"]["dofs"] <= 1  # It has no buffers.
    assert 0.5 < guess.stages / result.summary["work"]["stages"] < 2
