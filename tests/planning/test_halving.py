from dataclasses import replace

import numpy as np
import pytest

from stokesmix.case import load_case
from stokesmix.case.open_keys import with_plan
from stokesmix.case.translation import plan_of
from stokesmix.common import SHIPPED
from stokesmix.domain.meshing import triangulation_of
from stokesmix.planning.budgets import BUDGETS, Budget
from stokesmix.planning.halving import planned
from tests.planning.surveys import DISK, MESH, levels, plan, surveyed

NAMES = "quick", "standard", "thorough"
examples = pytest.mark.parametrize("example", ["planned", "cavity", "belts", "t-junction"])


def named(name, example):
    return surveyed(f"search.plan={name}", path=SHIPPED / f"run/{example}.yml")


def work_of(made, survey):
    """Of its runs, if all go to their limits."""
    return sum(
        made.runs_in(index) * (each.max_iterations + 1) * survey.iteration_work(each.level)
        for index, each in enumerate(made.rounds)
    )


def with_costs(survey, costs):
    probed = (each._replace(cost=cost) for each, cost in zip(survey.levels, costs, strict=True))
    return replace(survey, levels=tuple(probed))


@pytest.fixture
def set_budget(monkeypatch):
    def set_standard(work, last_iterations=0, runs_per_coefficient=10**6):
        budget = Budget(work, last_iterations, runs_per_coefficient)
        monkeypatch.setitem(BUDGETS, "standard", budget)

    return set_standard


@examples
@pytest.mark.parametrize("iterations", [100, 1000])
def test_the_work_of_a_plan_is_near_its_budget(example, iterations, set_budget):
    asked, survey = named("standard", example)
    set_budget(work := iterations * survey.iteration_work(survey.levels[-1].level))
    assert 0.6 * work < work_of(planned(asked, survey), survey) < 1.3 * work


@pytest.mark.parametrize(
    "change",
    [
        "search.blends=0",
        "search.max_iterations=12",
        "search.methods=[sd, cg]",
        "physics.flow=navier-stokes",
        MESH,
        *(f"numerics.mesh_sizes={[0.2] * rounds}" for rounds in (1, 2, 3, 6)),
    ],
    ids=lambda change: change.replace(str(SHIPPED), ""),
)
def test_a_plan_fits_its_other_keys_to_a_given_one(change, set_budget):
    asked, survey = surveyed(change)
    set_budget(work := 500 * survey.iteration_work(survey.levels[-1].level))
    assert 0.6 * work < work_of(planned(asked, survey), survey) < 1.3 * work


def test_an_expensive_problem_may_spend_some_iterations_of_its_last_level(set_budget):
    asked, survey = surveyed()
    set_budget(300 * survey.iteration_work(survey.levels[-1].level))
    by_work = planned(asked, survey)
    set_budget(1, last_iterations=300)
    assert planned(asked, survey).rounds == by_work.rounds


def test_with_no_budget_at_all_every_round_still_has_a_run_that_moves(set_budget):
    asked, survey = surveyed()
    set_budget(1)
    made = planned(asked, survey)
    assert all(made.runs_in(n) and each.max_iterations > 1 for n, each in enumerate(made.rounds))


def test_few_coefficients_get_no_more_runs_than_they_can_use(set_budget):
    asked, survey = surveyed("control={modes: [cos1], segments: 2}")
    set_budget(1e15, runs_per_coefficient=7)
    made = planned(asked, survey)
    assert max(map(made.runs_in, range(len(made.rounds)))) == 14


@examples
@pytest.mark.parametrize("name", NAMES)
def test_rounds_go_from_many_runs_on_coarse_levels_to_few_on_the_finest(name, example):
    asked, survey = named(name, example)
    made = planned(asked, survey)
    fineness = [(-size, degree) for size, degree in levels(made)]
    assert fineness == sorted(fineness)
    assert levels(made)[-1] == (survey.levels[-1].level.mesh_size, survey.levels[-1].level.degree)
    assert made.runs_in(len(made.rounds) - 1) <= made.starts
    assert made.rounds[0].offspring == made.rounds[-1].offspring == 0


@examples
def test_the_last_rounds_of_a_thorough_plan_have_several_runs(example):
    made = planned(*named("thorough", example))
    assert min(map(made.runs_in, range(len(made.rounds)))) > 1


def test_a_longer_plan_has_more_starts_and_a_dearer_case_fewer():
    quick, standard, thorough = (plan(f"search.plan={name}").search.starts for name in NAMES)
    assert quick < standard < thorough
    assert plan("physics.final_time=10").search.starts < standard


def test_work_follows_what_the_probes_have_counted(set_budget):
    asked, survey = surveyed("numerics.mesh_sizes=0.1", "search.max_iterations=9")
    set_budget(3000 * survey.iteration_work(survey.levels[-1].level))
    tripled = tuple(each._replace(work=3 * each.work) for each in survey.levels)
    starts = planned(asked, survey).starts
    for change in (
        {"levels": tripled},
        {"evaluations_per_iteration": 3 * survey.evaluations_per_iteration},
    ):
        assert planned(asked, replace(survey, **change)).starts == pytest.approx(
            starts / 3, rel=0.1
        )


def test_given_mesh_sizes_fix_the_rounds_and_a_ready_mesh_gets_rising_degrees():
    assert levels(plan("numerics.mesh_sizes=[0.3, 0.15]")) == [(0.3, 2), (0.15, 4)]
    sizes, degrees = zip(*levels(plan(MESH)), strict=True)
    assert len(set(sizes)) == 1 and sorted(degrees) == list(degrees) and {*degrees} == {2, 3, 4}


def test_a_single_round_has_longer_runs_than_one_that_others_follow():
    alone, first = (
        plan(f"numerics.mesh_sizes={sizes}", "numerics.degree=2").rounds[0]
        for sizes in ([0.1], [0.1, 0.1])
    )
    assert alone.max_iterations > first.max_iterations


@pytest.mark.parametrize("sizes", [(), ("numerics.mesh_sizes=[0.2, 0.2, 0.2, 0.1, 0.1]",)])
def test_a_single_start_is_only_polished(sizes):
    made = planned(*surveyed("search.starts=1", *sizes))
    assert {made.runs_in(index) for index in range(len(made.rounds))} == {1}
    assert {each.weight_factor for each in made.rounds} == {1}


def test_without_offspring_there_are_no_generations():
    assert any(each.blends for each in plan().rounds)
    assert len(plan("search.blends=0").rounds) == sum(not e.blends for e in plan().rounds)


def test_a_script_that_fixes_its_cells_can_be_planned(tmp_path):
    script = (SHIPPED / "meshes/cavity.geo").read_text()
    (tmp_path / "fixed.geo").write_text(
        f"{script}Transfinite Curve{{1:4}} = 9;Transfinite Surface{{1}};\n"
    )
    mesh = f"domain.mesh={tmp_path / 'fixed.geo'}"
    asked, survey = surveyed(mesh, path=SHIPPED / "run/cavity.yml")
    cells = triangulation_of(asked.plan.rounds[0].level).cells
    assert 0 < survey.scales.cells(0.1) <= survey.scales.cells(0.05) == cells < 600
    assert planned(asked, survey).starts > 4


def test_an_iteration_limit_that_no_run_is_likely_to_reach_takes_no_more_starts():
    low, enough, high = (plan(f"search.max_iterations={n}").search.starts for n in (9, 1000, 10**6))
    assert low > enough == high


def test_the_range_follows_the_strength_of_the_probes_unless_the_bounds_are_the_limit():
    asked, survey = surveyed()
    weak, strong = (planned(asked, replace(survey, strength=each)).range for each in (3, 300))
    assert strong == pytest.approx(100 * weak) and 1 < weak < 30
    assert plan("control={weight: 0, bound: 500}").search.range == 500
    assert plan(path=SHIPPED / "run/belts.yml").search.range is None


def test_the_tolerance_goes_with_the_cost_over_the_length_of_the_control():
    asked, survey = surveyed()

    def tolerances(cost, factor):
        made = planned(asked, replace(survey, cost=cost, control=factor * survey.control))
        return np.array([each.tolerance for each in made.rounds])

    np.testing.assert_allclose(tolerances(1e-8, 10), tolerances(1e-6, 1) / 1000)


@pytest.mark.parametrize("cost", [0.0, np.inf])
def test_probes_that_found_rest_or_no_cost_still_give_a_valid_case(cost):
    asked, survey = surveyed()
    survey = with_costs(survey, [cost] * len(survey.levels))
    made = planned(asked, replace(survey, cost=cost, control=0 * survey.control, strength=0))
    assert plan_of(with_plan(load_case(DISK), made)).rounds == made.rounds


@pytest.mark.parametrize(
    ("example", "changes", "has_beams"),
    [
        ("cavity", (), True),
        ("belts", (), True),
        ("cavity", ("control.segments=1000",), True),
        ("cavity", ("control.period=0.5", "physics.flow=steady"), False),
        ("t-junction", (), False),
        ("planned", ("control.modes=[1, cos1, sin1, cos2, sin2, cos3, sin3, cos4, sin4]",), False),
    ],
)
def test_beams_are_for_a_schedule_of_few_modes_that_runs_once(example, changes, has_beams):
    assert bool(plan(*changes, path=SHIPPED / f"run/{example}.yml").search.beam) == has_beams


def test_the_last_mesh_resolves_the_shortest_wave():
    case = plan("control.modes=[1, cos16]")
    assert 16 * case.levels[-1].mesh_size <= 1 and 16 * case.levels[0].mesh_size <= 2


def test_many_hundreds_of_coefficients_do_not_cut_the_last_round_short():
    fewer, more = (plan(f"control.segments={segments}") for segments in (40, 160))
    assert more.search.starts < fewer.search.starts
    asked, survey = surveyed("control.segments=160")
    as_dear = planned(
        asked,
        replace(surveyed("control.segments=40")[1], scales=survey.scales, control=survey.control),
    )
    assert as_dear.rounds[-1].max_iterations >= fewer.rounds[-1].max_iterations


def test_with_hundreds_of_coefficients_a_thorough_plan_has_fewer_offspring_that_go_further():
    few, many = (
        plan("search.plan=thorough", f"control.segments={segments}").rounds[1]
        for segments in (40, 160)
    )
    assert 0 < many.blends < few.blends and many.max_iterations > few.max_iterations


def test_a_level_that_misleads_is_left_out():
    asked, survey = surveyed()
    probed = [(each.level.mesh_size, each.level.degree) for each in survey.levels]
    for costs, first in ([0.95, 0.99], 0), ([0.001, 0.01], 2), ([np.inf, 1.0], 1):
        costs = costs + [1.0] * (len(probed) - 2)
        assert levels(planned(asked, with_costs(survey, costs)))[0] == probed[first]


def test_inertia_waits_for_the_later_rounds_only_where_stokes_flow_serves():
    asked, survey = surveyed("physics.flow=navier-stokes")

    def flows(serves):
        made = planned(asked, replace(survey, stokes_serves=serves))
        return [each.level.flow for each in made.rounds]

    assert (flows(True)[0], flows(True)[-1]) == ("stokes", "navier-stokes")
    assert set(flows(False)) == {"navier-stokes"}
