"""A mode's name in any script is drawn or replaced, and Matplotlib has nothing to complain of."""

import io

import pytest
from matplotlib import font_manager, rc_context

from stokesmix.case import parse_case
from stokesmix.case.own_units import SCALED
from stokesmix.case.sweep_grid import grid_of
from stokesmix.results.report import drawing, figures, lettering, sweep_output

pytestmark = pytest.mark.filterwarnings("error")

# Of the fonts that come with Matplotlib, only STIX has の.
DRAWN = ["_lid", "αντλία", "насос", "משאבה", "مضخة", "の"]
REPLACED = ["左泵", "ポンプ", "펌프", "मिश्रण", "ปั๊มน้ำ"]


@pytest.fixture(autouse=True)
def bundled_fonts(monkeypatch, caplog):
    fonts = [each for each in font_manager.fontManager.ttflist if "mpl-data" in each.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", fonts)
    yield
    assert not caplog.get_records("call")


def case_with(names, *changes):
    modes = ", ".join(f"{{name: {name}, force: 1}}" for name in names)
    return parse_case(f"control: {{modes: [{modes}], segments: 2}}", changes)


def titles(names):
    with drawing.own_style():
        figure = figures.control_figure(dict.fromkeys(case_with(names).control.names, (1, 2)), 1)
    with rc_context({"font.sans-serif": "STIXGeneral"}):  # The user's own settings, later on.
        figure.savefig(io.BytesIO(), dpi=30)
    return [panel.get_title("left").removeprefix("mode ") for panel in figure.axes]


@pytest.mark.skipif(not lettering._SHAPES_TEXT, reason="needs Matplotlib 3.11")
def test_a_name_is_drawn_if_a_font_has_it():
    assert titles(DRAWN) == DRAWN


def test_a_name_that_no_font_has_gives_way_to_its_place_among_the_modes():
    assert titles(["lid", *REPLACED]) == ["lid", "#2", "#3", "#4", "#5", "#6"]


def test_a_name_is_not_drawn_backwards_by_a_matplotlib_that_cannot_shape_it(monkeypatch):
    monkeypatch.setattr(lettering, "_SHAPES_TEXT", False)
    assert titles(["насос", "משאבה"]) == ["насос", "#2"]


def test_the_axes_of_a_sweep_are_lettered_alike(monkeypatch, tmp_path):
    case = case_with(["の", "左泵"], "sweep={x: '左泵[1]', y: の, points: 2}")
    points = [sweep_output.Point(cost, {"mix_norm": cost}) for cost in (1.0, 2.0, 3.0, 4.0)]
    drawn, png = [], drawing.png
    monkeypatch.setattr(drawing, "png", lambda figure: drawn.append(figure) or png(figure))
    sweep_output.draw_sweep(tmp_path, grid_of(case), points, SCALED)
    panel = drawn[0].axes[0]
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("#2[1]", "の")
