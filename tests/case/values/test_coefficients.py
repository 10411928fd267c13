"""Coefficients: their shape, and reading them from a summary."""

import json

import numpy as np
import pytest

from stokesmix.case import dump_case, load_case, parse_case
from stokesmix.common import InputError
from stokesmix.workflow.checks.validation import validate

CASE = "control: {coefficients: {sin1: [1, 2, 3], 1: [4, 5, 6]}}"


def test_coefficients_give_the_modes_and_segments_that_the_case_leaves_out():
    control = parse_case(CASE).control
    assert (control.modes, control.segments) == (("sin1", "1"), 3)


def test_rows_follow_the_modes_of_the_case_and_unnamed_modes_are_zero():
    control = parse_case(CASE, ["control.modes=[1, cos1, sin1]"]).control
    assert control.array().tolist() == [[4, 5, 6], [0, 0, 0], [1, 2, 3]]


def test_table_reverses_array_and_refuses_its_transpose():
    control = parse_case(CASE).control
    expected = {"sin1": [1, 2, 3], "1": [4, 5, 6]}
    assert control.table(control.array()) == control.table(np.arange(1.0, 7)) == expected
    with pytest.raises(ValueError, match="shape"):
        control.table(control.array().T)


def test_an_override_can_set_one_mode():
    control = parse_case(CASE, ["control.coefficients.Sin1=[0,5,7]"]).control
    assert control.array().tolist() == [[0, 5, 7], [4, 5, 6]]


@pytest.mark.parametrize(
    ("override", "cause"),
    [("control.segments=2", "control.segments is 2"), ("control.modes=1", "sin1 is not in")],
)
def test_coefficients_that_do_not_fit_the_case_are_refused(override, cause):
    with pytest.raises(InputError, match=cause):
        parse_case(CASE, [override])


def test_a_summary_is_found_from_the_case_file_or_for_an_override_from_here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "cas é"
    folder.mkdir()
    for place, value in (folder, 0.1 + 0.2), (tmp_path, -1e-7):
        summary = {"format": 1, "cost": float("nan"), "coefficients": {"cos2": [value]}}
        (place / "summary.json").write_text(json.dumps(summary))
    path = folder / "case.yml"
    path.write_text("control: {coefficients: summary.json}")

    case = load_case(path)
    assert case.control.coefficients == {"cos2": (0.1 + 0.2,)}
    assert load_case(path, ["control.coefficients=summary.json"]).control.array() == [[-1e-7]]
    assert load_case(None, ["control.coefficients=cas é"]) == case
    assert "summary.json" not in dump_case(case)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"coefficients": {"1": [1', "not valid JSON"),
        ('{"coefficients": null}', "no 'coefficients'"),
        ('{"coefficients": {"1": [NaN]}}', "mode 1, item 1: 'NaN' is not finite"),
        ('{"coefficients": {"1": [true]}}', "plain number"),
        ('{"coefficients": {"\\ud800": [1]}}', "cannot name a mode"),
        ('{"format": 2, "coefficients": {"1": [1]}}', "format '2'"),
        pytest.param("[" * 200_000, "nested too deeply", id="deep"),
    ],
)
def test_a_bad_summary_is_refused_by_name(tmp_path, content, cause):
    (tmp_path / "old.json").write_text(content)
    (tmp_path / "case.yml").write_text("control:\n  coefficients: old.json")
    with pytest.raises(InputError, match=f"line 2: control.coefficients: .*old.json.*{cause}"):
        load_case(tmp_path / "case.yml")


@pytest.mark.parametrize(("segments", "row", "warned"), [(4, [3, 3, 9, 9], 0), (3, [3, 6, 9], 1)])
def test_a_control_can_start_a_case_with_more_segments(segments, row, warned):
    case = parse_case(f"control: {{coefficients: {{cos1: [3, 9]}}, segments: {segments}}}")
    assert case.control.array().tolist() == [row]
    assert len(validate(case, None)) == warned
