from dataclasses import replace

import numpy as np
import pytest
import yaml

from stokesmix.case import check_restart, dump_case, load_case, parse_case
from stokesmix.case.dump import dump_plan
from stokesmix.case.open_keys import settled, settled_as
from stokesmix.common import SHIPPED, InputError
from stokesmix.domain.meshing import triangulation_of
from stokesmix.flow.scales import scales_of
from stokesmix.plans import shares
from stokesmix.plans.evidence import Evidence
from stokesmix.planning.refinement import refined
from stokesmix.planning.halving import planned
from stokesmix.plans.work import cost_work
from stokesmix.workflow.check import check
from stokesmix.workflow.checks.validation import validate

DISK = SHIPPED / "run/planned.yml"
MESH = f"domain.mesh={SHIPPED / 'meshes/disk-0.1.msh'}"


def guess(*overrides, path=DISK):
    case = load_case(path, overrides)
    return Evidence.guessed(case, scales_of(case))


def plan(*overrides, path=DISK):
    return planned(guess(*overrides, path=path))


def levels(case):
    return [(each.mesh_size, each.degree) for each in case.rounds]


def test_only_units_and_inlets_bring_a_plan_by_themselves():
    assert load_case(None).search.plan == "none" and not load_case(None).open_keys
    for name in "belts", "t-junction":
        assert load_case(SHIPPED / f"run/{name}.yml").search.plan == "standard"


@pytest.mark.parametrize(
    "changes",
    [
        (),
        ("search.plan=quick", "control={modes: [cos1], segments: 1}"),
        ("search.plan=thorough", "control.modes=[1, cos16]"),
        ("physics.flow=navier-stokes",),
        ("physics={diffusivity: 0.01, flow: steady}", "control.budget=30"),
        ("search.gradient=hybrid", "search.line_search=exact"),
        ("numerics.backend=firedrake", "search.methods=[sd, cg]"),
        ("search.starts=1",),
        ("search.judge=3",),
        ("control={weight: 0, bound: 500}",),
        ("search.keep=[3, 2, 1]",),
        *((f"numerics.mesh_sizes={[0.2] * rounds}",) for rounds in range(1, 8)),
    ],
)
def test_the_keys_of_a_plan_in_place_of_the_plan_give_the_same_search(changes):
    asked, case = load_case(DISK, changes), plan(*changes)
    assert parse_case(dump_case(asked)) == asked
    assert settled_as(asked, settled(parse_case(dump_case(case)), {})) == case
    keys = [f"{name}={own}" for name, own in yaml.safe_load(dump_plan(asked, case)).items()]
    spelled_out = load_case(
        DISK, [*changes, *(k.replace("None", "null") for k in keys), "search.plan=none"]
    )
    assert spelled_out.rounds == case.rounds
    assert spelled_out.search.model_copy(update={"plan": case.search.plan}) == case.search
    assert validate(case, "optimize") is not None and not case.open_keys


def test_a_given_key_wins():
    given = "search={starts: 7, range: 3, max_iterations: 9, blends: 0}", "numerics.degree=1"
    case = plan(*given)
    assert (case.search.starts, case.search.range) == (7, 3)
    assert {(each.max_iterations, each.blends, each.degree) for each in case.rounds} == {(9, 0, 1)}
    assert "starts" not in dump_plan(load_case(DISK, given), case)


def test_given_mesh_sizes_fix_the_rounds_and_a_ready_mesh_gets_rising_degrees():
    assert levels(plan("numerics.mesh_sizes=[0.3, 0.15]")) == [(0.3, 2), (0.15, 4)]
    sizes, degrees = zip(*levels(plan(MESH)), strict=True)
    assert len(set(sizes)) == 1 and sorted(degrees) == list(degrees) and {*degrees} == {2, 3, 4}


def test_a_single_round_has_long_runs_and_a_single_start_keeps_its_weight():
    assert plan("numerics.mesh_sizes=0.1", "search.plan=thorough").rounds[0].max_iterations == 90
    assert plan("numerics.mesh_sizes=[0.2, 0.1]", "search.starts=1").search.weight_factors == 1
    assert len(plan("search.blends=0").rounds) == 4


def test_a_script_that_fixes_its_cells_can_be_planned(tmp_path):
    script = (SHIPPED / "meshes/cavity.geo").read_text()
    (tmp_path / "fixed.geo").write_text(
        f"{script}Transfinite Curve{{1:4}} = 9;Transfinite Surface{{1}};\n"
    )
    evidence = guess(f"domain.mesh={tmp_path / 'fixed.geo'}", path=SHIPPED / "run/cavity.yml")
    cells = triangulation_of(evidence.case.rounds[0]).cells
    assert 0 < evidence.scales.cells(0.1) <= evidence.scales.cells(0.05) == cells < 600
    assert planned(evidence).search.starts > 4


def test_a_restart_may_append_a_ready_mesh_to_the_one_that_had_all_rounds():
    begun, files = plan(MESH), [str(SHIPPED / f"meshes/disk-{h}.msh") for h in (0.1, 0.05)]
    asked = load_case(DISK, [f"domain.mesh={files}"])
    longer = settled_as(asked, begun)
    check_restart(begun, longer)
    assert longer.rounds[:-1] == begun.rounds and longer.rounds[-1].mesh_size < 0.06
    assert settled_as(asked, longer) == longer


@pytest.mark.parametrize("mesh", [MESH, "domain.mesh=disk"])
def test_a_restart_may_append_a_round_by_a_longer_list(mesh):
    begun = plan(mesh)
    asked = load_case(DISK, [mesh, f"numerics.degree={[*begun.numerics.degree, 3]}"])
    longer = settled_as(asked, begun)
    check_restart(begun, longer)
    assert longer.rounds == (*begun.rounds, replace(begun.rounds[-1], degree=3))


def test_an_iteration_limit_that_no_run_is_likely_to_reach_takes_no_more_starts():
    """Fifty coefficients converge in about 90 iterations."""
    low, enough, high = (plan(f"search.max_iterations={n}").search.starts for n in (45, 90, 1000))
    assert low > enough == high


def test_a_restart_that_lists_too_few_meshes_is_told_those_of_the_plan():
    begun = plan()
    sizes = ", ".join(map(str, begun.numerics.mesh_sizes))
    with pytest.raises(InputError, match=rf"^numerics.mesh_sizes: .* \[{sizes}\]. List all"):
        settled_as(load_case(DISK, ["numerics.mesh_sizes=[0.1, 0.05]"]), begun)


def test_lists_of_different_lengths_name_each_other_and_not_the_sizes_of_the_plan():
    with pytest.raises(InputError, match=r"numerics.degree: has 2 values, but search.keep has 3"):
        load_case(DISK, ["numerics.degree=[2, 3]", "search.keep=[3, 2, 1]"])


def test_the_weight_is_raised_only_until_a_good_control_has_lost_half_its_gain():
    evidence = guess()

    def factor(gain):
        at_rest = evidence.cost + gain * evidence.effort
        return planned(replace(evidence, cost_at_rest=at_rest)).rounds[0].weight_factor

    assert [factor(gain) for gain in (100, 3, -1)] == [4, 2.5, 1]


def test_a_few_coefficients_start_as_far_out_as_a_better_control_could_lie():
    """The effort of a steady `cos2` is π/2 times the weight and the amplitude squared."""
    evidence = replace(guess("control={modes: [cos2], segments: 1}"), cost_at_rest=1)
    evidence = replace(evidence, control=np.array([[10.0]]), strength=10, cost=1e-6 * np.pi * 1800)
    assert (planned(evidence).search.range, planned(evidence).search.weight_factors) == (60, 1)
    assert planned(replace(evidence, cost=0.9)).search.range == 160


def test_only_many_blends_of_two_segments_get_grafts():
    changes = ["control.segments=2"], ["control.segments=2", "search.blends=2"], []
    assert [plan(*each).search.grafts for each in changes] == [25, 0, 0]


def test_only_a_chamber_with_many_minima_picks_its_starts_among_candidates():
    cases = plan(), plan("control.segments=2"), plan(path=SHIPPED / "run/t-junction.yml")
    assert [each.search.candidates for each in cases] == [15, 1, 1]


@pytest.mark.parametrize(
    ("change", "width"),
    [
        ("control.segments=6", 100),
        ("control.segments=5", 0),
        ("control.segments=20", 0),
        ("control.period=0.5 physics.flow=steady", 0),
        ("control.segments=20 physics.flow=steady", 100),
        ("physics.flow=navier-stokes", 100),
        ("physics.flow=navier-stokes numerics.mesh_sizes=0.1", 0),
        ("physics.initial_flow=x*(1-x)*y*(1-y)", 0),
        ("physics.diffusivity=1e-3", 100),
        ("physics.diffusivity=1e-3 objective.measure=variance", 0),
        ("search.beam=7", 7),
    ],
)
def test_beams_are_for_a_chamber_with_many_minima_whose_sketch_is_good(change, width):
    assert plan(*change.split(), path=SHIPPED / "run/cavity.yml").search.beam == width


def test_a_stock_of_settings_does_not_cover_five_modes():
    four = "control.modes=[1, cos1, sin1, cos2]"
    assert [plan("physics.flow=steady", *each).search.beam for each in ([four], [])] == [100, 0]


def test_beams_take_work_from_the_blends_and_keep_the_true_weight():
    path = SHIPPED / "run/cavity.yml"
    beamed, plain = plan(path=path).search, plan("search.beam=0", path=path).search
    assert beamed.starts > plain.starts and sum(beamed.blends) < sum(plain.blends)
    assert beamed.weight_factors == 1 < plain.weight_factors[0]
    assert (beamed.candidates, plain.candidates) == (8, 15)
    assert plan("search.beam=1000", path=path).search.starts < beamed.starts / 2


@pytest.mark.parametrize(
    ("example", "change", "judge"),
    [
        ("annulus", "", 0),
        ("annulus", "search.judge=2", 2),
        ("annulus", "physics.flow=steady", None),
        ("bearing", "", None),
        ("planned", "", None),
    ],
)
def test_no_judge_ranks_the_minima_of_a_fluid_that_coasts_round_a_hole(example, change, judge):
    """None stands for the round before the last."""
    case = plan(*change.split(), path=SHIPPED / f"run/{example}.yml")
    assert case.search.judge == (len(case.rounds) - 1 if judge is None else judge)


@pytest.mark.parametrize("change", ["", "search.plan=quick", "physics.flow=navier-stokes"])
def test_among_narrow_minima_a_round_at_twice_the_weight_stands_for_a_few_blends(change):
    case = plan(*change.split(), path=SHIPPED / "run/annulus.yml")
    assert not any(each.blends for each in case.rounds)
    assert [each.weight_factor for each in case.rounds[:3]] == [8, 2, 1]
    assert levels(case)[0] == levels(case)[1] != levels(case)[2]


@pytest.mark.parametrize("change", ["search.plan=thorough", "physics.flow=steady"])
def test_an_annulus_keeps_its_blends_if_they_are_many_or_its_fluid_does_not_coast(change):
    assert plan(change, path=SHIPPED / "run/annulus.yml").rounds[1].blends


def test_given_candidates_are_paid_for_with_fewer_starts():
    one, many = (plan(f"search.candidates={count}").search for count in (1, 90))
    assert (one.candidates, many.candidates) == (1, 90)
    assert many.starts == pytest.approx(one.starts / 2, rel=0.15)


def test_a_channel_that_mixes_well_gets_more_blends_and_on_its_first_level():
    evidence = replace(guess(path=SHIPPED / "run/t-junction.yml"), level_costs=())
    poor, good = (planned(replace(evidence, cost=left**2 / 2)) for left in (0.06, 0.04))  # of 0.5
    assert levels(good)[1] == levels(good)[0] == levels(poor)[0] != levels(poor)[1]
    assert sum(each.blends for each in good.rounds) > 2 * sum(each.blends for each in poor.rounds)


def test_a_chamber_mixes_well_if_its_finest_probe_leaves_a_hundredth_of_the_cost_at_rest():
    guessed = replace(guess(path=SHIPPED / "run/belts.yml"), cost=0.001)
    probed = replace(guessed, cost_at_rest=0.125)
    poor, good = (replace(probed, level_costs=(0.001, last)) for last in (0.0013, 0.0012))
    assert (poor.mixes_well, good.mixes_well) == (False, True)
    assert not replace(guessed, level_costs=good.level_costs).mixes_well
    few, many = (sum(r.blends * r.max_iterations for r in planned(e).rounds) for e in (poor, good))
    assert many > 2 * few


@pytest.mark.parametrize(("stages", "is_rough", "work"), [(1, False, 180), (3, True, 162)])
def test_a_chamber_that_mixes_well_has_more_work_even_in_a_rough_plan(stages, is_rough, work):
    found = {"cost": 0.001, "cost_at_rest": 0.125, "level_costs": (0.001, 0.001)}
    evidence = replace(guess(path=SHIPPED / "run/belts.yml"), stages_over_forecast=stages, **found)
    legs = shares.affordable_legs(evidence)
    assert legs[0].is_rough == is_rough
    assert shares._budget(evidence, legs) == pytest.approx(work)


@pytest.mark.parametrize(("counted", "factor"), [(0.5, 1), (1.2, 1), (1.5, 1.5), (3, 3)])
def test_work_follows_the_counted_stages_where_the_forecast_is_far_too_low(counted, factor):
    evidence = guess()
    round_, corrected = evidence.case.rounds[0], replace(evidence, stages_over_forecast=counted)
    assert cost_work(corrected, round_) == pytest.approx(factor * cost_work(evidence, round_))


def test_a_chamber_with_work_for_few_blends_has_short_ones_on_its_first_level():
    def blending(*changes):
        case = plan(*changes, path=SHIPPED / "run/belts.yml")
        own = {(each.degree, each.max_iterations) for each in case.rounds if each.blends}
        following = case.rounds[max(n for n, each in enumerate(case.rounds) if each.blends) + 1]
        return own, following.degree, case.search.drafts

    assert blending() == ({(2, 15)}, 3, 3)
    assert blending("search.plan=thorough") == ({(3, 25)}, 3, 3)
    assert {degree for degree, _ in blending("control.segments=2")[0]} == {3}
    assert blending("search.max_iterations=30")[0] == {(3, 30)}


def test_the_effort_does_not_hide_that_a_channel_mixes_well():
    weighted = guess("control.weight=1", path=SHIPPED / "run/t-junction.yml")
    weighted = replace(weighted, level_costs=())
    assert weighted.effort > 0.05**2
    costs = (weighted.effort + left**2 / 2 for left in (0.06, 0.04))
    assert [replace(weighted, cost=cost).mixes_well for cost in costs] == [False, True]


def test_a_few_given_blends_get_no_drafts():
    assert (plan().search.drafts, plan("search.blends=2").search.drafts) == (3, 1)


def test_a_longer_plan_has_more_starts_and_a_dearer_case_fewer():
    quick, standard, thorough = (
        plan(f"search.plan={n}") for n in ("quick", "standard", "thorough")
    )
    assert quick.search.starts < standard.search.starts < thorough.search.starts
    assert plan("physics.final_time=10").search.starts < standard.search.starts


def test_the_last_mesh_resolves_the_shortest_wave():
    case = plan("control.modes=[1, cos16]")
    assert 16 * case.rounds[-1].mesh_size <= 1 and 16 * case.rounds[0].mesh_size <= 2


def test_many_hundreds_of_coefficients_do_not_cut_the_last_round_short():
    fewer, more = (plan(f"control.segments={segments}") for segments in (40, 160))
    assert more.search.starts < fewer.search.starts
    assert more.rounds[-1].max_iterations >= fewer.rounds[-1].max_iterations


def test_a_thorough_plan_keeps_its_blends_with_hundreds_of_coefficients():
    def blend_iterations(name, segments):
        rounds = plan(f"search.plan={name}", f"control.segments={segments}").rounds
        return sum(each.blends * each.max_iterations for each in rounds)

    growth = {
        n: blend_iterations(n, 160) / blend_iterations(n, 40) for n in ("standard", "thorough")
    }
    assert growth["thorough"] > 1.5 * growth["standard"]


def test_a_level_that_misleads_is_left_out():
    trusted = replace(guess(), level_costs=(0.8, 0.9, 0.99, 1.0))
    assert levels(planned(trusted))[0] == (0.2, 2)
    assert levels(planned(replace(trusted, level_costs=(0.1, 0.4, 0.9, 1.0))))[0] == (0.2, 4)


def test_inertia_waits_for_the_later_rounds_only_where_stokes_flow_serves():
    evidence = guess("physics.flow=navier-stokes")
    flows = planned(evidence).physics.flow
    assert (flows[0], flows[-1]) == ("stokes", "navier-stokes")
    assert planned(replace(evidence, stokes_serves=False)).physics.flow == "navier-stokes"


def test_refining_adds_one_round_that_a_restart_accepts_until_it_says_why_not():
    evidence, verified = replace(guess(), cost=1.0), {"cost": 1.015, "cost_error": 0.001}
    case, added = planned(evidence), []
    assert refined(evidence, case, verified | {"cost": 1.05}).rounds[-1].mesh_size == 0.05
    while not isinstance(finer := refined(evidence, case, verified), str):
        check_restart(case, finer)
        assert finer.rounds[:-1] == case.rounds
        case, added = finer, [*added, finer.rounds[-1].mesh_size]
    assert added[:2] == [0.07, 0.05] and "restart" in finer
    assert "verification_points" in refined(evidence, case, verified | {"cost_error": 0.1})
    fixed = replace(guess("numerics.mesh_sizes=0.2"), cost=1.0)
    assert "fixes its rounds" in refined(fixed, planned(fixed), verified)


def test_a_search_that_has_fitted_the_meshes_own_diffusion_is_done_again_on_a_finer_one():
    evidence = replace(guess("physics.final_time=1.4"), cost=1.0)
    case = planned(evidence)
    assert "would take too long" in refined(evidence, case, {"cost": 1.09, "cost_error": 0.001})
    last, added = refined(evidence, case, {"cost": 1.5, "cost_error": 0.001}).rounds[-2:]
    assert added.mesh_size < last.mesh_size / 2 and added.max_iterations > 5


def test_no_round_is_added_for_a_single_iteration():
    def finer(*changes):
        evidence = replace(guess(*changes), cost=1.0)
        return refined(evidence, planned(evidence), {"cost": 1.05, "cost_error": 0.001})

    assert [finer(*c).rounds[-1].max_iterations for c in ([], ["search.keep=4"])] == [2, 2]
    assert "would take too long" in finer("physics.final_time=1.4")


def test_a_restart_may_append_a_mesh_but_not_change_the_plan():
    begun = plan("physics.flow=navier-stokes")

    def going_on(change):
        case = settled_as(load_case(DISK, ["physics.flow=navier-stokes", change]), begun)
        check_restart(begun, case)
        return case

    longer = going_on(f"numerics.mesh_sizes={[*begun.numerics.mesh_sizes, 0.06]}")
    assert longer.rounds == (*begun.rounds, replace(begun.rounds[-1], mesh_size=0.06))
    with pytest.raises(InputError, match=r"search\.plan from standard to thorough"):
        going_on("search.plan=thorough")
    with pytest.raises(InputError, match=r"search\.max_iterations: .* has 2 values"):
        going_on("search.max_iterations=[500, 500]")


def test_check_shows_the_keys_before_the_probes():
    text = check(load_case(DISK), "optimize", 1, with_gradient=False, output=None, restart=None)
    shown = yaml.safe_load(text.partition("before its probes:")[2])
    assert shown["search"]["starts"] == plan().search.starts
    assert shown["numerics"]["mesh_sizes"] == list(plan().numerics.mesh_sizes)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("search.plan=fast", "quick, standard, thorough or none"),
        ("search.judge=30", "names round 30"),
        ("control.weight=0", "nothing limits the drive"),
        ("search={plan: none, judge: 4}", "names round 4, but there are 3"),
        ("search={plan: none, blends: [2, 2, 0]}", "nothing to blend yet"),
    ],
)
def test_what_cannot_be_planned_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        validate(load_case(DISK, [change]), "optimize")
