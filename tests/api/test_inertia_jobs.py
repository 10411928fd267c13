"""Whole jobs with inertia, and the check of a Stokes result."""

import pytest

import stokesmix
from stokesmix.flow.inertia import march
from stokesmix.flow.models.navier_stokes import InertialFlow

CONTROL = {"cos1": [40, 0], "sin2": [0, 40]}


def case(flow="stokes", control=CONTROL, **numerics):
    quick = {"mesh_sizes": 0.3, "storage_interval": 0.02, "verification_points": 2000}
    return stokesmix.build_case(
        physics={"flow": flow}, control={"coefficients": control}, numerics=quick | numerics
    )


@pytest.mark.usefixtures("no_figures")
def test_a_stokes_result_is_told_its_cost_in_a_real_fluid(tmp_path, capsys):
    real = stokesmix.evaluate(case("Navier–Stokes"), output=tmp_path / "real")
    assert real.summary["flow"] == "navier-stokes"
    assert "with inertia the" not in capsys.readouterr().err
    result = stokesmix.evaluate(case(), output=tmp_path / "stokes")
    expected = {name: real.on_mesh[name] for name in ("cost", "measure")}
    assert result.summary["with_inertia"] == real.summary["with_inertia"] == expected
    gap = 100 * abs(expected["cost"] / result.on_mesh["cost"] - 1)
    line = f"with inertia the cost on the mesh is {expected['cost']:.4e}, or {gap:.0f} %"
    assert line in capsys.readouterr().err
    assert line in (result.folder / "report.html").read_text()


@pytest.mark.usefixtures("no_figures")
def test_the_rounding_errors_of_an_even_dye_get_no_warning_of_inertia(tmp_path):
    even = stokesmix.build_case(
        physics={"initial_scalar": 1},
        control={"coefficients": CONTROL, "weight": 0},
        numerics={"mesh_sizes": 0.3, "storage_interval": 0.02, "verification_points": 2000},
    )
    result = stokesmix.evaluate(even, output=tmp_path)
    assert result.summary["with_inertia"] and not any("inertia" in w for w in result.warnings)


@pytest.mark.parametrize(
    "changes",
    [{"inertia_check": False}, {"verification_points": 0}, {"control": {"cos1": [2]}}],
    ids=str,
)
@pytest.mark.usefixtures("no_figures")
def test_the_check_is_skipped_if_it_is_turned_off_or_the_flow_is_slow(changes, tmp_path):
    assert stokesmix.evaluate(case(**changes), output=tmp_path).summary["with_inertia"] is None


@pytest.mark.usefixtures("no_figures")
def test_a_check_that_fails_or_is_interrupted_loses_no_result(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(march, "MOST_STEPS", 10)
    result = stokesmix.evaluate(case(), output=tmp_path / "failed")
    assert "not checked with inertia: this control needs more" in capsys.readouterr().err
    assert result.summary["with_inertia"] is None

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(InertialFlow, "stream_function", interrupt)
    with pytest.raises(KeyboardInterrupt):
        stokesmix.evaluate(case(), output=tmp_path / "ended")
    assert stokesmix.load_result(tmp_path / "ended").verified == result.verified


def test_a_control_with_no_cost_is_told_the_reason(monkeypatch):
    monkeypatch.setattr(march, "MOST_STEPS", 10)
    with pytest.raises(stokesmix.InputError, match="steps for its inertia"):
        stokesmix.Objective(case("navier-stokes")).derivative(CONTROL)
    with pytest.raises(stokesmix.InputError, match="needs true or false"):
        case(inertia_check="maybe")


def test_a_search_with_no_cost_is_told_the_reason(tmp_path, monkeypatch):
    monkeypatch.setattr(march, "MOST_STEPS", 10)
    real = case("navier-stokes")
    with pytest.raises(stokesmix.InputError, match=r"no start has a cost.*steps for its inertia"):
        stokesmix.optimize(real, output=tmp_path / "search")
