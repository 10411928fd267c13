"""Whole jobs on a channel in SI units, and what they refuse."""

from html import unescape

import numpy as np
import pytest

import stokesmix
from stokesmix.case import dump_case
from stokesmix.common import SHIPPED
from stokesmix.flow.inertia.periodic import FlowNotPeriodic
from stokesmix.objective.cost import MixingCost
from stokesmix.results.storage.film import read_film
from stokesmix.results.storage.folder import ResultsFolder
from stokesmix.results.storage.history import read_history
from tests.meshes import FORK
from tests.workflow.test_recipes import after_rows, search

PULSE = {"name": "pulse", "inlet": "north", "bound": "0.6 mm/s"}
FIELD = {"name": "field", "voltage": {"anode": 1, "cathode": 0}}


@pytest.fixture(scope="module")
def junction(tmp_path_factory):
    """The example, made shorter and coarser."""
    path = tmp_path_factory.mktemp("mesh") / "junction.geo"
    script = (SHIPPED / "meshes/t-junction.geo").read_text()
    path.write_text(script.replace("arm = 120", "arm = 100").replace("stem = 1000", "stem = 320"))
    quick = {
        "domain": {"mesh": path},
        "control": {"modes": [PULSE], "segments": 4, "period": "0.2 s"},
        "search": {"starts": 1, "candidates": 1, "max_iterations": 4, "keep": 1},
        "numerics": {
            "mesh_sizes": 20,
            "degree": 2,
            "storage_interval": "25 ms",
            "verification_points": 20_000,
        },
        "physics": {"diffusivity": "100 um^2/s"},
    }

    def case(**changes):
        sections = {name: own | changes.get(name, {}) for name, own in quick.items()}
        return stokesmix.load_case(SHIPPED / "run/t-junction.yml", **sections)

    return case


@pytest.fixture(scope="module")
def best(junction, tmp_path_factory):
    return stokesmix.optimize(junction(), output=tmp_path_factory.mktemp("junction"))


def test_a_search_keeps_the_mean_flow_and_beats_the_undriven_channel(best):
    summary = best.summary
    assert abs(best.coefficients.sum()) < 1e-15
    assert np.abs(best.coefficients).max() <= 6e-4
    assert best.mixing_index == pytest.approx(1 - best.measure / 0.5)
    assert best.mixing_index > summary["undriven"]["mixing_index"] + 0.01
    assert best.mixing_index == best.verified["mixing_index"] < best.on_mesh["mixing_index"]
    assert 0 < summary["undriven"]["mixing_index_error"] < 0.02
    # 12 μ U L / w² along an arm and the stem, with the junction itself left out or counted.
    least, most = (
        12e-3 * (0.25 * arm + 0.5 * stem) * 1e3 / 40**2 for arm, stem in [(80, 320), (100, 340)]
    )
    assert least < summary["pressure_drop"] < most
    assert summary["pressure_drop"] == pytest.approx(summary["undriven"]["pressure_drop"])


@pytest.mark.usefixtures("no_figures")
@pytest.mark.slow
def test_a_higher_degree_has_the_verified_cost_to_within_its_error(junction, tmp_path):
    """The search's own degree flatters such strong pulses by several per cent."""
    pulses = [6e-4, 5e-4, -6e-4, -5e-4]
    own = stokesmix.evaluate(junction(), pulses, output=tmp_path)
    cost = stokesmix.Objective(junction(numerics={"degree": 3})).cost(pulses)
    assert abs(cost - own.cost) < own.verified["cost_error"] < own.cost - own.on_mesh["cost"]


def test_the_index_along_the_channel_runs_from_zero_to_that_of_the_outlet(best):
    film = read_film(best.folder)
    distances, driven, undriven = film.along_channel
    assert distances[-1] == pytest.approx(410e-6, rel=0.05)
    assert driven[0] == pytest.approx(best.on_mesh["mixing_index"], abs=1e-12)
    assert 0 < driven[0] - driven[1] < 0.04
    table = np.loadtxt(best.folder / "sections.csv", delimiter=",", skiprows=1)
    assert table.T.tolist() == [distances.tolist(), driven.tolist()]
    assert undriven[0] == pytest.approx(best.summary["undriven"]["mixing_index"], abs=0.015)
    assert driven[-1] == pytest.approx(0, abs=0.01)
    places, *_, at_rest = film.across_outlets[:, :-1]
    assert places[-1] == pytest.approx(40e-6, rel=0.05)
    assert at_rest + at_rest[::-1] == pytest.approx(1, abs=0.06)
    assert at_rest[0] < 0.2
    assert best.plot("outlet").axes[0].get_xlabel() == "distance to the outlet [um]"
    page = (best.folder / "report.html").read_text()
    assert page.index("Mixing index") < page.index("Pressure drop") < page.index("The control")
    assert "mean speed 0.25 mm/s, dye 1" in page and ">north</span>" in page


def test_the_sensitivity_is_that_of_solves_afresh(best):
    objective = stokesmix.Objective(best.case)
    afresh = [(1 - objective.mixing_index(gain * best.coefficients)) / 2 for gain in (0.97, 1.03)]
    assert next(iter(best.sensitivity.values())) == pytest.approx(afresh, abs=2e-6)


def test_a_stopped_search_resumes_to_the_bits_of_an_unbroken_one(junction, best, tmp_path):
    case = junction()
    with ResultsFolder.create(tmp_path, dump_case(case), case.input_files) as folder:
        assert search(case, folder, after_rows(tmp_path, 2)).stopped
        search(stokesmix.load_case(tmp_path / "case.yml"), folder, lambda: False)
    np.testing.assert_equal(read_history(tmp_path), read_history(best.folder))


@pytest.mark.usefixtures("no_figures")
def test_each_warning_stands_once_in_the_terminal_the_summary_and_the_report(
    junction, tmp_path, capsys
):
    """One comes as the case is read, and one from the result."""
    slow = {"period": "2 s", "modes": [PULSE | {"bound": "0.1 mm/s"}]}
    case = junction(control=slow, numerics={"verification_points": 0})
    result = stokesmix.evaluate(case, [2e-4, 2e-4, -2e-4, -2e-4], output=tmp_path)
    said, page = "".join(capsys.readouterr()), unescape((tmp_path / "report.html").read_text())
    past_the_bound, harmful = result.warnings
    assert "past the bound" in past_the_bound and "mixes less than the undriven" in harmful
    assert said.count("warning:") == 2
    assert [text.count(each) for text in (said, page) for each in result.warnings] == [1] * 4


@pytest.mark.slow
def test_an_objective_makes_room_for_a_control_past_its_bounds(junction, tmp_path):
    case = junction(
        control={"period": "1 s", "modes": [PULSE | {"bound": "0.1 mm/s"}]},
        numerics={"verification_points": 0},
    )
    objective, strong = stokesmix.Objective(case), [1e-3, 1e-3, -1e-3, -1e-3]
    result = stokesmix.evaluate(case, strong, output=tmp_path)
    assert objective.cost(strong) == pytest.approx(result.cost, rel=1e-4)


def test_a_result_outlives_an_undriven_channel_with_no_cost(
    junction, best, tmp_path, monkeypatch, capsys
):
    evaluate = MixingCost.evaluate

    def failing_at_rest(cost, coefficients, *near, **more):
        if not np.any(coefficients):
            raise FlowNotPeriodic("does not settle")
        return evaluate(cost, coefficients, *near, **more)

    monkeypatch.setattr(MixingCost, "evaluate", failing_at_rest)
    case = junction(numerics={"verification_points": 0, "state_tolerance": 1e-6})
    result = stokesmix.evaluate(case, best.coefficients, output=tmp_path)
    assert result.cost == pytest.approx(best.on_mesh["cost"], rel=1e-5)
    assert result.undriven is None
    assert "the undriven channel does not settle" in capsys.readouterr().err
    assert (tmp_path / "outlet.png").exists() and not (tmp_path / "undriven.png").exists()


def test_a_pulse_that_changes_the_mean_flow_is_refused_or_warned_of(junction, tmp_path, capsys):
    with pytest.raises(stokesmix.InputError, match="sum to zero"):
        stokesmix.evaluate(junction(), [1e-4, 0, 0, 0], output=tmp_path)
    stokesmix.Objective(junction()).cost([1e-4, 0, 0, 0])
    assert "sum to zero" in capsys.readouterr().err


def test_a_steady_state_has_a_report_of_one_frame(junction, tmp_path):
    belt = {"name": "belt", "wall": "walls", "speed": "x > 100"}
    case = junction(control={"modes": [belt], "segments": 1, "period": None})
    result = stokesmix.evaluate(case, [0], output=tmp_path)
    assert result.measure == result.summary["undriven"]["measure"]
    assert len(result.plot("scalar").axes) == 2


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"domain": {"outlets": None}}, "cannot leave"),
        ({"domain": {"inlets": None}}, "nothing flows in"),
        ({"domain": {"outlets": ["left"]}}, "is an inlet too"),
        ({"domain": {"outlets": ["island"]}}, "lies on an island"),
        ({"domain": {"outlets": ["sink"]}}, "sink"),
        ({"physics": {"diffusivity": 0}}, "diffusi"),
        ({"physics": {"mobility": None}}, "electrodes need one"),
        ({"physics": {"friction": 2}}, "slip"),
        ({"physics": {"initial_scalar": "x"}}, "undriven steady state"),
        ({"objective": {"measure": "variance"}}, "does not work with inlets"),
        ({"control": {"modes": [FIELD | {"voltage": {"anode": 1}}]}}, "alone makes no field"),
        ({"control": {"modes": [FIELD | {"voltage": {"anode": 1, "between": 0}}]}}, "short them"),
        ({"control": {"modes": [{"name": "p", "inlet": "up"}]}}, "not in domain.inlets"),
        ({"control": {"modes": [{"name": "p", "inlet": "left"}], "segments": 1}}, "two segments"),
        ({"control": {"modes": [{"name": "p", "wall": "right", "speed": 1}]}}, "zero all along"),
        ({"control": {"period": None}}, "a steady state has one"),
        ({"control": {"modes": []}}, "a passive channel needs no control"),
    ],
)
def test_what_a_channel_cannot_have_is_refused_by_name(changes, words, tmp_path):
    (tmp_path / "fork.geo").write_text(FORK)
    inlets = {"left": {"speed": 1, "scalar": "y"}}
    sections = {
        "domain": {"mesh": tmp_path / "fork.geo", "inlets": inlets, "outlets": ["right"]},
        "physics": {"friction": "no-slip", "diffusivity": 0.01, "mobility": 1},
        "control": {"modes": [FIELD], "period": 1, "segments": 2},
        "objective": {},
        "numerics": {"mesh_sizes": 0.3},
    }
    given = {name: own | changes.get(name, {}) for name, own in sections.items()}
    with pytest.raises(stokesmix.InputError, match=words):
        stokesmix.Objective(stokesmix.build_case(**given))
