import pytest

from stokesmix.case import dump_case, parse_case
from stokesmix.case.sweep_grid import grid_of
from stokesmix.common import InputError

CONTROL = "control: {coefficients: {cos1: [1, 2], sin1: [3, 4]}}\n"


@pytest.mark.parametrize(
    ("axis", "last"),
    [
        ("Cos 1", [[9, 9], [3, 4]]),
        ("sin1[1]", [[1, 2], [3, 9]]),
        ("{cos1: [1, 0], sin1: [0, -2]}", [[9, 2], [3, -18]]),
    ],
)
def test_an_axis_sets_its_coefficients_and_leaves_the_others(axis, last):
    case = parse_case(CONTROL, [f"sweep.x={axis}", "sweep={x_range: [0, 9], points: 4}"])
    assert grid_of(case).positions.ravel().tolist() == [0, 3, 6, 9]
    assert grid_of(case).controls()[-1].tolist() == last
    assert parse_case(dump_case(case)) == case


def test_two_coefficients_are_a_plane_over_the_range_of_the_search():
    grid = grid_of(parse_case("control: {modes: [1], segments: 2}\nsweep: {points: [3, 2]}"))
    assert grid.labels == ("1[0]", "1[1]")
    assert grid.controls()[:3, 0].tolist() == [[-100, -100], [-100, 100], [0, -100]]


@pytest.mark.parametrize(
    ("override", "hint"),
    [
        ("sweep.x=cos2", "not in control.modes"),
        ("sweep.x=cos1[2]", "cos1[0] to cos1[1]"),
        ("sweep.x=[cos1, sin1]", "one mode or coefficient"),
        ("sweep.x={cos1: [1]}", "one per segment"),
        ("sweep.x={cos1: [0, 0]}", "zero everywhere"),
        ("sweep.y=cos1", "without sweep.x"),
        ("sweep={x: cos1, y: {cos1: [2, 2]}}", "runs along sweep.x"),
        ("sweep={x: cos1, points: [3, 4]}", "sweep.y is not set"),
        ("sweep.x_range=[5, 1]", "a lower and then a higher"),
        ("sweep={x: cos1}\nsearch.range=0", "no length"),
        ("sweep.points=1", "out of range"),
        ("search.starts=1", "sweep.x is not set"),
    ],
)
def test_a_sweep_that_cannot_be_made_is_refused(override, hint):
    with pytest.raises(InputError) as refusal:
        grid_of(parse_case(CONTROL, override.splitlines()))
    assert hint in str(refusal.value)
