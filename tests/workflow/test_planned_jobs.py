"""Whole jobs with a plan, whose budget is cut to a few seconds."""

from dataclasses import asdict, replace

import numpy as np
import pytest
import yaml
from mpi4py import MPI

import stokesmix
from stokesmix.case import dump_case
from stokesmix.common import SHIPPED
from stokesmix.objective.reduced_cost import ReducedCost
from stokesmix.planning.budgets import OVERHEAD
from stokesmix.results.headline import plan_notes
from stokesmix.results.storage.folder import ResultsFolder
from stokesmix.results.storage.history import read_history
from stokesmix.workflow.ending.summing_up import best_so_far
from stokesmix.workflow.job import Job
from stokesmix.workflow.open_job import resume
from stokesmix.workflow.optimize import optimize
from stokesmix.workflow.report import report
from stokesmix.workflow.searching import planning
from stokesmix.workflow.searching.recorded import run_search
from stokesmix.workflow.solving.scenarios import Scenarios
from tests.search.objectives import after
from tests.workflow.searching.mixers import mixer, set_budget

BUDGET = 3e8
WORK = {"dofs": 1, "stages": 1, "transport_solves": 1}


def resumed(asked, folder):
    case, runs = resume(folder, asked)
    return Job(case, folder.path, MPI.COMM_SELF, folder, runs, None if case is asked else asked)


def searched(case, path):
    """The job with its plan, and the outcome of its search, with no verification."""
    with ResultsFolder.create(path, dump_case(case)) as folder:
        job = planning.with_its_plan(resumed(case, folder), bool)
        scenarios = Scenarios(job, job.case.levels, job.plan.reach(job.problem.design))
        return job, run_search(scenarios, bool)


@pytest.fixture(autouse=True, scope="module")
def short_plans():
    with pytest.MonkeyPatch.context() as patch:
        set_budget(patch, "quick", BUDGET)
        patch.setattr("stokesmix.results.report.page.drawings", lambda *_: {})
        yield


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return stokesmix.optimize(mixer(), output=tmp_path_factory.mktemp("plan"), comm=MPI.COMM_SELF)


def test_a_job_keeps_the_keys_of_its_plan_apart_and_says_how_sure_it_is(whole):
    given, keys = (yaml.safe_load((whole.folder / n).read_text()) for n in ("case.yml", "plan.yml"))
    assert given["search"]["starts"] is None and "degree" not in keys["numerics"]
    assert keys["numerics"]["mesh_sizes"] == list(whole.case.numerics.mesh_sizes)
    plan, runs = whole.summary["plan"], whole.summary["runs"]
    assert plan["starts"] == keys["search"]["starts"] == sum(run["round"] == 0 for run in runs)
    assert 1 <= plan["reached_best"] <= plan["starts"]
    assert plan["gap"] == pytest.approx(whole.on_mesh["cost"] / whole.verified["cost"] - 1)
    assert plan["is_resolved"] and abs(plan["gap"]) <= 0.01
    assert plan_notes(plan | {"gap": -0.004}, None)[-1] == (
        "The cost on the mesh is within 1 % of the verified one: 0.4 % below it."
    )
    objective = stokesmix.Objective(whole.case, comm=MPI.COMM_SELF)
    assert objective.cost(whole.coefficients) == pytest.approx(whole.on_mesh["cost"], rel=1e-12)

    page = (whole.folder / "report.html").read_text()
    assert "<td>finished" in page
    assert f"{plan['reached_best']} of {plan['starts']} start(s) reached this minimum" in page
    report(whole.folder, MPI.COMM_SELF)
    assert (whole.folder / "report.html").read_text() == page


@pytest.mark.slow
def test_a_plan_that_is_stopped_in_its_probes_and_later_ends_as_the_unbroken_one(whole, tmp_path):
    case, statuses = mixer(), []
    with ResultsFolder.create(tmp_path, dump_case(case)) as folder:
        has_a_plan = (tmp_path / "plan.yml").exists
        for should_stop in after(5), has_a_plan, after(150), bool:
            summary = optimize(resumed(case, folder), should_stop)
            statuses.append((summary.status, has_a_plan(), bool(summary.runs)))
    stops = [("stopped", False, False), ("stopped", True, False), ("stopped", True, True)]
    assert statuses == [*stops, (whole.status, True, True)]
    assert (tmp_path / "plan.yml").read_text() == (whole.folder / "plan.yml").read_text()
    np.testing.assert_equal(read_history(tmp_path), read_history(whole.folder))


def test_the_work_that_a_job_counts_is_near_its_budget(whole):
    """Its runs may converge early. What takes no stages is counted as the plan counts it."""
    runs, probes = whole.summary["runs"], whole.summary["plan"]["probe_work"]
    counted = sum(run["work"] + OVERHEAD * (run["iterations"] + 1) for run in runs)
    assert 0 < probes < BUDGET and 0.2 * BUDGET < counted + probes < 2 * BUDGET


def test_plan_yml_in_the_place_of_the_plan_gives_the_same_history(whole, tmp_path):
    keys = yaml.safe_load((whole.folder / "plan.yml").read_text())
    job, _ = searched(mixer(**keys | {"search": keys["search"] | {"plan": "none"}}), tmp_path)
    assert job.probe_work is None
    np.testing.assert_equal(read_history(tmp_path), read_history(whole.folder))


@pytest.mark.parametrize(
    "changes",
    [
        {"physics": {"initial_scalar": "0"}},
        {"physics": {"initial_scalar": "0"}, "control": {"weight": 0, "budget": 10}},
        {"control": {"modes": ["cos1"], "segments": 1, "weight": 0, "budget": 10}},
        {"control": {"weight": 0, "bound": 3, "coefficients": {"cos1": [9, -9]}}},
        {"search": {"range": 0}},
        {"search": {"max_iterations": 0}},
        {"search": {"methods": ["sd", "cg"], "max_iterations": 1}},
        {"physics": {"flow": "navier-stokes"}, "search": {"max_iterations": 1}},
    ],
    ids=["even", "even-free", "budget", "past-bound", "no-range", "no-steps", "paper", "inertia"],
)
def test_an_odd_case_is_planned_and_searched(changes, tmp_path, monkeypatch):
    set_budget(monkeypatch, "quick", 3e7)
    job, outcome = searched(mixer(**changes, numerics={"mesh_sizes": [0.4] * 2}), tmp_path)
    first = [run for run in outcome.runs if run.round == 0]
    assert len(first) == job.plan.runs_in(0) and all(run.finished for run in outcome.runs)
    assert outcome.best.round == 1 and np.isfinite(outcome.best.cost)
    assert np.abs(outcome.best.latest.coefficients).max() <= (job.case.control.bound or np.inf)
    assert outcome.best.latest.measures["g_norm"] <= (job.case.control.budget or np.inf)


def test_a_plan_none_of_whose_starts_has_a_cost_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(ReducedCost, "evaluate", lambda *_: (np.inf, {}))
    monkeypatch.setattr("stokesmix.workflow.optimize.why_no_cost", lambda *_: "is too fast.")
    case = mixer(search={"range": 5, "beam": 0}, numerics={"mesh_sizes": [0.4] * 2})
    with pytest.raises(stokesmix.InputError, match=r"search\.range: no start has a cost"):
        stokesmix.optimize(case, output=tmp_path, comm=MPI.COMM_SELF)


@pytest.mark.slow
def test_a_plan_refines_while_it_can_and_then_says_that_it_cannot(tmp_path, capsys, monkeypatch):
    """Degree 0 is far from the verified cost on every mesh."""
    monkeypatch.setattr("stokesmix.planning.levels._STEPS", ((2, 0), (1, 0), (0.9, 0)))
    set_budget(monkeypatch, "quick", 1e10)
    case = mixer(numerics={"degree": 0}, search={"starts": 1, "max_iterations": 2})
    result = stokesmix.optimize(case, output=tmp_path, comm=MPI.COMM_SELF)
    out, err = capsys.readouterr()
    plan, sizes = result.summary["plan"], result.case.numerics.mesh_sizes
    assert out.count("adds a finer round") == 1
    assert (result.summary["mesh_size"], sizes[-2:]) == (0.09, (0.1, 0.09))
    assert plan["is_resolved"] is False and plan["obstacle"] in out
    assert "the verified" not in err
    with ResultsFolder.reopen(tmp_path) as folder:
        assert resumed(case, folder).case == result.case


@pytest.mark.slow
def test_a_plan_claims_no_one_per_cent_of_a_verified_cost_that_is_less_certain(whole, tmp_path):
    job = Job(whole.case, tmp_path, MPI.COMM_SELF)
    verified = {"cost": 1.005 * whole.on_mesh["cost"], "cost_error": 0.009 * whole.on_mesh["cost"]}
    sure = replace(
        best_so_far(whole.case, (), finished=True),
        on_mesh=whole.on_mesh,
        coefficients={"cos1": [0, 0]},
        work=WORK,
    )
    assert planning.with_a_finer_round(job, replace(sure, verified=verified)) is None

    unsure = replace(sure, verified=verified | {"cost_error": 0.011 * whole.on_mesh["cost"]})
    far_out = {"cost": 1.05 * whole.on_mesh["cost"], "cost_error": 0.1 * whole.on_mesh["cost"]}
    obstacle = planning.with_a_finer_round(job, unsure)
    assert planning.with_a_finer_round(job, replace(sure, verified=far_out)) == obstacle
    outcome = planning.outcome_of(
        job, Scenarios(job, job.case.levels), unsure, obstacle, job.case.levels[-1]
    )
    assert outcome.is_resolved is None
    assert plan_notes(asdict(outcome), None)[-1] == (
        "The cost on the mesh is 0.5 % below the verified one, but may not be within 1 % of the "
        "true one: the verified cost is itself less certain. Raise numerics.verification_points."
    )


@pytest.mark.parametrize(
    ("last_size", "obstacle"),
    [
        (0.04, None),
        (
            0.06,
            "both share a mesh that resolves a mode poorly. End numerics.mesh_sizes below 0.05",
        ),
    ],
)
@pytest.mark.slow
def test_a_plan_claims_no_one_per_cent_if_its_last_mesh_resolves_a_mode_poorly(
    whole, tmp_path, last_size, obstacle
):
    case = mixer(control={"modes": ["cos1", "sin20"]}, numerics={"mesh_sizes": [0.1, last_size]})
    summary = replace(
        best_so_far(whole.case, (), finished=True),
        on_mesh={"cost": 1.0},
        coefficients={"cos1": [0, 0]},
        work=WORK,
        verified={"cost": 1.0, "cost_error": 0.0},
    )
    assert planning.with_a_finer_round(Job(case, tmp_path, MPI.COMM_SELF), summary) == obstacle


@pytest.mark.parametrize(
    ("index", "changes", "is_told"),
    [
        (0.91, {}, True),
        (0.89, {}, False),
        (None, {}, False),
        (0.91, {"name": "thorough"}, False),
        (0.91, {"longer_may_gain": False}, False),
    ],
)
def test_a_mixer_that_mixes_well_is_told_what_a_thorough_plan_may_gain(index, changes, is_told):
    plan = {"name": "standard", "starts": 9, "reached_best": 1, "longer_may_gain": True}
    notes = plan_notes(plan | {"gap": None} | changes, index)
    assert any("10 % or more" in note for note in notes) == is_told


@pytest.mark.slow
def test_a_plan_claims_no_one_per_cent_on_a_mesh_too_coarse_for_the_flow(tmp_path):
    """The two costs agree, as both have that flow."""
    coarse = {"mesh_sizes": 0.4, "degree": 4, "verification_points": 200_000}
    case = mixer(numerics=coarse, search={"starts": 1, "max_iterations": 2})
    plan = stokesmix.optimize(case, output=tmp_path, comm=MPI.COMM_SELF).summary["plan"]
    assert abs(plan["gap"]) < 0.01 and plan["is_resolved"] is None
    assert plan["obstacle"].endswith("coarse mesh. End numerics.mesh_sizes below 0.33")


def test_a_plan_never_ends_above_a_given_control(whole, tmp_path):
    heavy = {"starts": 1, "weight_factors": [50, 1], "max_iterations": [9, 0]}
    meshes = {"mesh_sizes": [0.2, 0.1], "verification_points": 0}
    case = mixer(control={"coefficients": whole.folder}, search=heavy, numerics=meshes)
    *_, relayed, given = searched(case, tmp_path)[1].runs
    assert relayed.latest.cost > 1.1 * whole.on_mesh["cost"]
    assert given.latest.cost == pytest.approx(whole.on_mesh["cost"], rel=1e-12)


def test_a_job_that_has_not_planned_yet_may_restart_with_any_key_of_the_search(tmp_path):
    with ResultsFolder.create(tmp_path, dump_case(mixer())) as folder:
        resumed(changed := mixer(search={"max_iterations": 3}), folder)
        with pytest.raises(stokesmix.InputError, match="cannot change control"):
            resumed(mixer(control={"weight": 1}), folder)
    assert stokesmix.load_case(tmp_path / "case.yml") == changed


@pytest.mark.parametrize(("mode", "weight", "best"), [("sin1", 3e-6, 41), ("cos1", 1e-6, 51)])
@pytest.mark.slow
def test_one_coefficient_ends_in_its_best_minimum_and_not_a_weaker(mode, weight, best, tmp_path):
    """The amplitudes are from a scan. Pilots find minima at 0 and 21, and at 7."""
    case = stokesmix.build_case(
        control={"modes": [mode], "segments": 1, "weight": weight},
        search={"plan": "standard", "starts": 16},
        numerics={"mesh_sizes": [0.25] * 2, "degree": 2},
    )
    (found,) = searched(case, tmp_path)[1].best.latest.coefficients
    assert abs(found) == pytest.approx(best, abs=1.5)


def test_a_plan_says_when_its_mesh_hid_that_the_given_control_is_better(whole, tmp_path, capsys):
    coarse = {"mesh_sizes": 0.5, "degree": 0}
    case = mixer(control={"coefficients": whole.folder}, search={"starts": 1}, numerics=coarse)
    result = stokesmix.optimize(case, output=tmp_path, comm=MPI.COMM_SELF)
    given = result.summary["plan"]["better_given_cost"]
    assert given == pytest.approx(whole.verified["cost"], rel=5e-3)
    assert given < result.verified["cost"] and whole.summary["plan"]["better_given_cost"] is None
    assert "The given coefficients are better" in capsys.readouterr().out


def test_a_given_control_is_not_called_better_for_what_it_does_past_the_budget(tmp_path):
    given = {"cos2": [30, -30], "sin1": [20, 25]}
    case = stokesmix.build_case(
        control={"coefficients": given, "budget": 5},
        search={"plan": "quick", "starts": 1, "max_iterations": 0},
        numerics={"mesh_sizes": 0.5, "degree": 0, "verification_points": 2000},
    )
    result = stokesmix.optimize(case, output=tmp_path, comm=MPI.COMM_SELF)
    better = result.summary["plan"]["better_given_cost"]
    assert result.g_norm == pytest.approx(5) and not result.summary["plan"]["is_resolved"]
    assert better is None or better == pytest.approx(result.cost, rel=0.01)


def test_evaluate_runs_no_probe(whole, tmp_path, monkeypatch):
    monkeypatch.setattr(planning, "Probes", lambda *_: pytest.fail("it probed"))
    result = stokesmix.evaluate(mixer(), whole.coefficients, output=tmp_path, comm=MPI.COMM_SELF)
    assert result.summary["plan"] is None and not (tmp_path / "plan.yml").exists()
    assert result.verified["cost"] == pytest.approx(whole.verified["cost"], rel=1e-3)


@pytest.mark.slow
def test_the_pilots_of_a_standard_plan_find_how_strong_a_good_control_is(tmp_path):
    """Cut short, they leave the strength of the best random control, which is far greater."""
    case = stokesmix.load_case(SHIPPED / "run/cavity.yml", search={"plan": "standard"})
    best = stokesmix.load_case(
        SHIPPED / "run/cavity.yml", control={"coefficients": SHIPPED / "run/optima/cavity.json"}
    ).control.array()
    job = planning.with_its_plan(Job(case, tmp_path, MPI.COMM_SELF), bool)
    assert 0.7 < job.plan.range / np.sqrt(np.mean(best**2)) < 1.7
