import numpy as np
import pytest
from matplotlib.image import imread

from app.results import figures
from app.results.figures import draw_control, draw_scalar

# A unit square whose two triangles share no points, as for a discontinuous field.
POINTS = np.array([[0, 0], [1, 0], [1, 1], [0, 0], [1, 1], [0, 1]], dtype=float)
TRIANGLES = np.arange(6).reshape(2, 3)


@pytest.fixture
def drawn(monkeypatch):
    """Collects the figures instead of saving them."""
    collected = []
    monkeypatch.setattr(figures, "save_figure", lambda figure, _: collected.append(figure))
    return collected


@pytest.mark.parametrize("mean", [0, 5])
def test_the_scalar_is_red_above_its_mean_and_blue_below(folder, mean):
    halves = mean + np.array([[1.0, 1, 1, -1, -1, -1]])
    draw_scalar(folder, POINTS, TRIANGLES, [0], halves)
    image = imread(folder.path / "scalar.png")
    redness = image[..., 0] - image[..., 2]
    height, width = redness.shape
    assert redness[3 * height // 4, width // 2] > 0.2
    assert redness[height // 4, width // 5] < -0.2


def test_six_snapshots_span_the_time_and_only_walls_are_outlined(folder, drawn):
    draw_scalar(folder, POINTS, TRIANGLES, np.linspace(0, 2, 11), np.ones((11, 6)))
    *panels, _ = drawn[0].axes
    assert [panel.get_title()[6:] for panel in panels] == ["0", "0.4", "0.8", "1.2", "1.6", "2"]
    colours, outline = panels[0].collections
    assert colours.norm(1.0) == pytest.approx(0.5)
    assert [np.linalg.norm(b - a) for a, b in outline.get_segments()] == [1] * 4


@pytest.mark.parametrize("count", [1, 7, 20])
def test_each_mode_has_a_panel_of_steps_over_time(folder, drawn, count):
    coefficients = {f"cos{k}": [k, -2 * k, 0] for k in range(count)}
    draw_control(folder, coefficients, 3)
    for panel, (mode, values) in zip(drawn[0].axes, coefficients.items(), strict=True):
        steps = panel.patches[-1].get_data()
        assert panel.get_title("left") == f"mode {mode}"
        assert (list(steps.values), list(steps.edges)) == (values, [0, 1, 2, 3])
        assert panel.get_ylim()[0] < min(values)


def test_the_name_of_a_mode_is_not_read_as_mathematics(folder):
    draw_control(folder, {r"$\lid$": [1.0]}, 1)
    assert imread(folder.path / "control.png").std() > 0
