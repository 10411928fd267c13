"""The Python interface, and the worked examples in short form."""

import csv
import json
import re
import shutil
from xml.etree import ElementTree

import matplotlib
import meshio
import numpy as np
import pytest
from mpi4py import MPI
from scipy.optimize import minimize

import stokesmix
from stokesmix.common import SHIPPED
from stokesmix.workflow.report import report
from tests.meshes import square_text

ONE_ROUND = {"plan": "none", "methods": "lbfgs", "max_iterations": 3, "starts": 1}
RANGES = {"cavity": 100, "annulus": 20, "cilia": 60}
COARSE = {"degree": 2, "precision": "double", "storage_interval": 0.1, "verification_points": 20000}


def example(name, size, start=None):
    return stokesmix.load_case(
        SHIPPED / "run" / f"{name}.yml",
        control={"segments": 2, "coefficients": start},
        search=ONE_ROUND | {"range": RANGES[name]},
        numerics=COARSE | {"mesh_sizes": size},
    )


@pytest.fixture(scope="module")
def cavity(tmp_path_factory):
    return stokesmix.optimize(example("cavity", 0.15), output=tmp_path_factory.mktemp("cavity"))


def table(path):
    with path.open() as file:
        header, *rows = csv.reader(file)
    return dict(zip(header, np.array(rows, dtype=float).T, strict=True))


@pytest.mark.parametrize(
    ("name", "size", "start", "method"),
    [
        ("annulus", 0.25, {"outer": [-11, -15], "inner": [-24, -25]}, "random walks"),
        ("cilia", 0.2, None, "characteristics"),
    ],
)
def test_an_example_mixes_and_says_how_it_is_verified(name, size, start, method, tmp_path):
    """Only a control that mixes well is worth walks."""
    result = stokesmix.optimize(example(name, size, start), output=tmp_path)
    decay = table(tmp_path / "decay.csv")
    assert result.on_mesh["mix_norm"] == decay["mix_norm"][-1] < 0.9 * decay["mix_norm"][0]
    assert result.variance == decay["variance"][-1] < decay["variance"][0]
    assert result.verified["method"] == method
    assert result.verified["cost"] == result.cost == pytest.approx(result.on_mesh["cost"], rel=0.1)
    assert ("random walks, with" in (tmp_path / "report.html").read_text()) == (name == "annulus")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cavity", "annulus", "cilia"])
@pytest.mark.usefixtures("no_figures")
def test_the_docs_give_the_verified_cost_of_each_examples_control(name, tmp_path):
    control = {"coefficients": SHIPPED / f"run/optima/{name}.json"}
    case = stokesmix.load_case(SHIPPED / f"run/{name}.yml", control=control)
    cost = stokesmix.evaluate(case, output=tmp_path).verified["cost"]
    page = (SHIPPED / "docs/examples.md").read_text(encoding="utf-8")
    assert float(re.search(rf"{name}.yml.*\*\*(.+)\*\*", page)[1]) == pytest.approx(cost, rel=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["belts", "bearing"])
@pytest.mark.usefixtures("no_figures")
def test_the_docs_give_the_verified_measure_of_each_devices_schedule(name, tmp_path):
    control = {"coefficients": SHIPPED / f"run/optima/{name}.csv"}
    case = stokesmix.load_case(SHIPPED / f"run/{name}.yml", control=control)
    found = stokesmix.evaluate(case, output=tmp_path).verified["measure"]
    page = (SHIPPED / "docs/examples.md").read_text(encoding="utf-8")
    assert float(re.search(rf"{name}.yml.*\*\*(.+)\*\*", page)[1]) == pytest.approx(
        found, rel=0.002
    )


def test_the_control_table_holds_the_coefficients_by_time(cavity):
    columns = table(cavity.folder / "control.csv")
    assert [columns["start_time"].tolist(), columns["end_time"].tolist()] == [[0, 0.5], [0.5, 1]]
    assert np.array_equal([columns["top"], columns["bottom"]], cavity.coefficients)


def test_paraview_gets_the_scalar_and_the_curl_of_the_stream_function(cavity):
    series = ElementTree.parse(cavity.folder / "paraview/fields.pvd").findall("*/DataSet")
    assert [float(entry.get("timestep")) for entry in series] == pytest.approx(np.arange(11) / 10)
    first, last = (meshio.read(cavity.folder / "paraview" / series[i].get("file")) for i in (0, -1))
    away = np.abs(first.points[:, 1] - 0.5) > 0.2
    assert first.point_data["scalar"][away] == pytest.approx(np.sign(first.points[away, 1] - 0.5))

    corners = last.cells[0].data
    sides, psi = (
        np.diff(each[corners], axis=1) for each in (last.points, last.point_data["stream_function"])
    )
    slopes = np.linalg.solve(sides[..., :2], psi[..., None])[..., 0]
    velocity = last.point_data["velocity"][corners].mean(axis=1)
    miss = velocity[:, :2] - slopes[:, ::-1] * [1, -1]
    assert np.linalg.norm(miss) < 0.05 * np.linalg.norm(velocity)


def test_a_result_loads_again_and_draws_for_a_notebook(cavity):
    result = stokesmix.load_result(cavity.folder)
    assert (result.cost, result.case) == (cavity.cost, example("cavity", 0.15))
    assert result.plot("stretching")._repr_png_() == (cavity.folder / "stretching.png").read_bytes()
    with pytest.raises(stokesmix.InputError, match=r"no figure 'dye'\. It has: scalar"):
        result.plot("dye")


@pytest.mark.usefixtures("no_figures")
def test_a_moved_folder_restarts_unless_its_geometry_was_edited(cavity, tmp_path):
    folder = shutil.copytree(cavity.folder, tmp_path / "moved")
    (script,) = folder.glob("inputs/*/cavity.geo")
    original = script.read_text()
    script.write_text(original.replace("{1, 1, 0}", "{1, 2, 0}"))
    with pytest.raises(stokesmix.InputError, match="has changed since the job began"):
        stokesmix.restart(folder)
    script.write_text(original)
    further = stokesmix.restart(
        folder, search={"max_iterations": 5}, numerics={"verification_points": 0}
    )
    assert further.cost < cavity.cost
    assert stokesmix.load_result(folder / "earlier/1").cost == cavity.cost


def test_scipy_minimises_the_objective_that_a_job_reports(cavity):
    objective = stokesmix.Objective(cavity.case)
    assert objective.cost(cavity.coefficients) == pytest.approx(cavity.on_mesh["cost"], rel=1e-9)
    assert objective.gradient(cavity.coefficients) == pytest.approx(cavity.gradient, rel=1e-7)
    start = cavity.coefficients.ravel()
    found = minimize(objective.cost, start, jac=objective.derivative, options={"gtol": 1e-6})
    assert found.fun < cavity.on_mesh["cost"]
    assert np.abs(found.jac).max() < 0.1 * np.abs(objective.derivative(start)).max()
    assert objective.cost({"top": 3}) == objective.cost([[3, 3], [0, 0]])
    for bad in [1, 2, 3], {"lid": 1}, [np.nan] * 4, "fast":
        with pytest.raises(stokesmix.InputError, match="The coefficients"):
            objective.cost(bad)


def test_a_built_case_is_checked_as_a_file_is():
    modes = ["cos1", {"name": "own", "force": "max(x, 0)"}]
    case = stokesmix.build_case(control={"modes": modes, "coefficients": {"own": np.ones(3)}})
    assert case.control.array().tolist() == [[0, 0, 0], [1, 1, 1]]
    with pytest.raises(stokesmix.InputError, match=r"^build_case: physics\.fricton: .*'friction'"):
        stokesmix.build_case(physics={"fricton": 1})


@pytest.mark.parallel(2)
def test_each_subcommunicator_evaluates_a_case_of_its_own(tmp_path):
    world = MPI.COMM_WORLD
    folder = tmp_path / str(world.rank)
    folder.mkdir()
    (folder / "square.msh").write_text(square_text(4))
    case = stokesmix.build_case(
        domain={"mesh": folder / "square.msh"},
        control={"modes": [{"name": "lid", "wall": "top", "force": 1}], "segments": 1},
        numerics={"storage_interval": 0.2, "verification_points": 0},
    )
    result = stokesmix.evaluate(case, [10 + world.rank], output=folder, comm=MPI.COMM_SELF)
    assert world.allgather(result.g_norm) == pytest.approx([10, 11])
    assert json.loads((folder / "summary.json").read_text())["cost"] == result.cost


def test_the_users_matplotlib_settings_change_no_figure(cavity, tmp_path):
    folder = shutil.copytree(cavity.folder, tmp_path / "again")
    theirs = {
        "text.usetex": True,
        "font.size": 30,
        "savefig.bbox": "tight",
        "image.origin": "lower",
    }
    with matplotlib.rc_context(theirs):
        report(folder, MPI.COMM_SELF)
        drawn = cavity.plot("decay")._repr_png_()
        assert matplotlib.rcParams["text.usetex"]
    assert drawn == (cavity.folder / "decay.png").read_bytes()
    for figure in cavity.folder.glob("*.png"):
        assert (folder / figure.name).read_bytes() == figure.read_bytes()
