"""Whole jobs on a chamber in SI units."""

import csv
import itertools

import h5py
import numpy as np
import pint
import pytest
from mpi4py import MPI

import stokesmix
from stokesmix.case import dump_case
from stokesmix.common import SHIPPED
from stokesmix.results.storage.folder import ResultsFolder
from stokesmix.results.storage.history import read_history
from stokesmix.workflow.job import Job
from stokesmix.workflow.report import report
from stokesmix.workflow.sweep import sweep
from tests.workflow.test_recipes import after_rows, search

MODES = [
    {"name": "belt", "wall": "floor", "speed": 1, "bound": "2 mm/s"},
    {"name": "push", "wall": "roof", "force": 1, "bound": "60 mPa"},
]


def chamber(**changes):
    sections = {
        "domain": {"mesh": SHIPPED / "meshes/belts.geo", "unit": "µm"},
        "physics": {
            "final_time": "500 ms",
            "initial_scalar": "x < 125",
            "diffusivity": "400 um^2/s",
            "friction": {"roof": "10 Pa*s/m"},
            "flow": "steady",
        },
        "control": {"modes": MODES, "segments": 2, "period": "250 ms", "budget": 0.8},
        "objective": {"measure": "variance"},
        "search": {"starts": 2, "max_iterations": 5},
        "numerics": {"mesh_sizes": 30, "verification_points": 5000},
        "sweep": {},
    }
    return stokesmix.build_case(
        **{name: own | changes.get(name, {}) for name, own in sections.items()}
    )


def rows(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def best(tmp_path_factory):
    return stokesmix.optimize(chamber(), output=tmp_path_factory.mktemp("chamber"))


def test_every_iterate_keeps_the_bounds_and_the_budget_and_the_best_spends_it(best):
    history = rows(best.folder / "history.csv")
    names = [f"{mode}[{n}]" for mode, n in itertools.product(["belt", "push"], range(2))]
    shares = np.array([[float(row[name]) for name in names] for row in history]) / np.repeat(
        [2e-3, 0.06], 2
    )
    assert np.abs(shares).max() <= 1
    assert np.sqrt(np.mean(shares**2, axis=1)).max() <= 0.8
    assert best.g_norm == pytest.approx(0.8)
    assert best.cost == pytest.approx(best.measure**2 / 2)
    assert best.on_mesh["mixing_index"] == pytest.approx(
        max(float(row["mixing_index"]) for row in history)
    )


def test_what_programs_read_is_in_si_and_says_so(best):
    summary, verified = best.summary, best.verified
    assert summary["units"]["coefficients"] == {"belt": "m/s", "push": "Pa"}
    assert summary["mesh_size"] == 2 * verified["mesh_size"] == 3e-5
    assert best.on_mesh["measure"] == pytest.approx(np.sqrt(best.variance))
    assert best.mixing_index == pytest.approx(1 - best.measure / 0.5, abs=1e-3)
    assert verified["mixing_index"] == pytest.approx(1 - verified["measure"] / 0.5, abs=1e-3)
    assert verified["measure"] == best.measure == pytest.approx(best.on_mesh["measure"], rel=0.03)
    assert verified["measure_error"] >= 1e-3 * verified["measure"]
    assert summary["peclet"] == pytest.approx(summary["reynolds"] * 1e-6 / 4e-10)
    with h5py.File(best.folder / "fields.h5") as fields:
        assert fields.attrs["units"] == b"SI"
        assert fields["points"][:].max(axis=0) == pytest.approx([250e-6, 150e-6])
        x, y = fields["points"][:].T
        on_belt = (y < 1e-12) & (abs(x - 125e-6) < 40e-6)
        assert fields["velocity"][-1][on_belt, 0] == pytest.approx(
            best.coefficients[0, 1], rel=0.03
        )
    assert rows(best.folder / "control.csv")[1]["end_time"] == "0.25"


def test_what_people_read_is_in_the_units_of_the_case(best):
    last = rows(best.folder / "schedule.csv")[1]
    assert float(last["end_time [ms]"]) == 250
    assert float(last["push [mPa]"]) == pytest.approx(1000 * best.coefficients[1, 1])
    report(best.folder, MPI.COMM_SELF)
    page = (best.folder / "report.html").read_text()
    assert all(text in page for text in ("30 µm", "belt [mm/s]", "every 250 ms", "mixing index"))
    panel = best.plot("control").axes[0]
    assert (panel.get_title("left"), panel.get_xlim()) == ("mode belt [mm/s]", (0, 250))
    assert best.plot("scalar").axes[3].get_xlim()[1] == pytest.approx(250, rel=0.02)


@pytest.mark.parametrize("name", ["control.csv", "schedule.csv", "summary.json"])
def test_each_file_of_the_control_reads_back(best, name):
    control = chamber(control={"coefficients": best.folder / name}).control.array()
    assert control == pytest.approx(best.coefficients, rel=1e-11)


def test_a_result_with_units_is_not_taken_for_scaled_numbers(best):
    modes = [{"name": "belt", "force": 1}, {"name": "push", "force": "x"}]
    with pytest.raises(stokesmix.InputError, match=r"domain\.unit"):
        stokesmix.build_case(control={"modes": modes, "coefficients": best.folder})


def test_coefficients_from_python_may_carry_units(best):
    objective, units = stokesmix.Objective(chamber()), pint.UnitRegistry()
    expected = objective.mixing_index([1e-3, -2e-3, 0.05, 0.05])
    for given in (
        {"belt": ["1 mm/s", -2e-3], "push": "50 mPa"},
        {"belt": np.array([1, -2]) * units("mm/s"), "push": 50 * units.mPa},
        [["1 mm/s", -2 * units("mm/s")], [0.05, 0.05]],
    ):
        assert objective.mixing_index(given) == pytest.approx(expected, rel=1e-12)
    with pytest.raises(stokesmix.InputError, match="needs a stress"):
        objective.cost(np.ones(4) * units("mm/s"))


@pytest.mark.usefixtures("no_figures")
def test_the_reynolds_number_is_that_of_the_belt_whatever_its_corners_do(tmp_path):
    case = chamber(
        numerics={"verification_points": 0}, control={"budget": None, "modes": MODES[:1]}
    )
    summary = stokesmix.evaluate(case, [1e-3, -2e-3], output=tmp_path).summary
    assert summary["reynolds"] == pytest.approx(2e-3 * np.sqrt(250 * 150 / np.pi), rel=0.02)


@pytest.mark.parametrize("budget", [0.8, None])
def test_a_search_restarts_exactly_and_does_not_heed_the_strength_of_the_dye(budget, tmp_path):
    histories = []
    midway = after_rows(tmp_path / "parts", 3)
    for name, dye, stops in ("whole", 1, []), ("parts", 1, [midway]), ("strong", 1024, []):
        case = chamber(
            physics={"initial_scalar": f"{dye} * (x < 125)", "final_time": "250 ms"},
            control={"budget": budget},
            search={"starts": 1, "candidates": 1, "beam": 0, "max_iterations": 4},
        )
        with ResultsFolder.create(tmp_path / name, dump_case(case), case.input_files) as folder:
            assert all(search(case, folder, stop).stopped for stop in stops)
            search(case, folder, lambda: False)
        histories.append(read_history(tmp_path / name)[0, 0, "lbfgs"])
    np.testing.assert_equal(histories[1], histories[0])
    for name in "mixing_index", "residual":
        assert histories[2][name] == pytest.approx(histories[0][name], rel=1e-6)


def test_a_sweep_runs_between_the_bounds_and_says_that_it_passes_the_budget(tmp_path, capsys):
    case = chamber(control={"budget": 0.5}, sweep={"x": "belt", "points": 3})
    with ResultsFolder.create(tmp_path, dump_case(case), case.input_files) as folder:
        sweep(Job(case, tmp_path, MPI.COMM_SELF, folder), with_gradient=True)
    assert "passes a bound or the budget" in capsys.readouterr().err
    table = rows(tmp_path / "sweep.csv")
    assert [float(row["belt[0]"]) for row in table] == [-2e-3, 0, 2e-3]
    assert float(table[0]["mixing_index"]) > float(table[1]["mixing_index"]) + 0.05
