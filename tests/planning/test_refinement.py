from dataclasses import replace

import pytest

from stokesmix.case import check_restart, load_case
from stokesmix.case.open_keys import settled_as, with_plan
from stokesmix.case.translation import plan_of
from stokesmix.common import SHIPPED
from stokesmix.planning.budgets import BUDGETS
from stokesmix.planning.refinement import ACCURACY, refined, with_inertia_added
from tests.planning.surveys import DISK, MESH, levels, plan, surveyed

NEAR, FAR_OUT = 1.1 * ACCURACY, 0.9
WORKS = [BUDGETS["standard"].work / 2**n for n in range(-2, 24)]


def finer(gap, work, *changes, case=None):
    asked, survey = surveyed(*changes)
    return refined(asked, plan_of(case or plan(*changes)), survey.scales, gap, work)


@pytest.mark.parametrize(
    "changes",
    [(), ("search.starts=1",), ("physics.flow=navier-stokes",)],
)
def test_refining_adds_one_round_that_a_restart_accepts_until_it_says_why_not(changes):
    asked, case = load_case(DISK, changes), plan(*changes)
    begun = len(case.rounds)
    while not isinstance(made := finer(NEAR, 1, *changes, case=case), str):
        longer = with_plan(asked, made)
        check_restart(case, longer)
        assert plan_of(longer).rounds == made.rounds and longer.levels[:-1] == case.levels
        assert longer.levels[-1].mesh_size < case.levels[-1].mesh_size
        assert settled_as(asked, longer) == longer
        case = longer
    assert len(case.rounds) > begun + 1 and "restart" in made


def test_an_added_round_keeps_the_keys_that_are_given():
    given = "search={keep: 4, max_iterations: 77, tolerance: 0.1, blends: 3}", "numerics.degree=2"
    longer = with_plan(load_case(DISK, given), finer(NEAR, 1, *given))
    assert len(longer.rounds) == len(plan(*given).rounds) + 1
    found = {(e.keep, e.max_iterations, e.tolerance, e.blends) for e in longer.rounds}
    assert found == {(4, 77, 0.1, 3)} and {level.degree for level in longer.levels} == {2}


def test_a_larger_gap_takes_a_finer_level():
    sizes = [levels(finer(gap, 1))[-1][0] for gap in (NEAR, 5 * NEAR, FAR_OUT)]
    assert sizes == sorted(set(sizes), reverse=True)


def test_fixed_rounds_and_a_ready_mesh_at_its_top_degree_get_none():
    assert "fixes its rounds" in finer(NEAR, 1, "numerics.mesh_sizes=0.2")
    assert "fixes its rounds" in finer(NEAR, 1, "search.keep=[3, 2, 1]")
    assert "no finer mesh or degree" in finer(NEAR, 1, MESH)


def test_a_search_that_has_fitted_the_meshes_own_diffusion_is_done_again_on_a_finer_one():
    refused = [work for work in WORKS if "would take too long" in str(finer(5 * NEAR, work))]
    last, added = finer(FAR_OUT, min(refused)).rounds[-2:]
    assert added.level.mesh_size < last.level.mesh_size


@pytest.mark.parametrize("changes", [(), ("search.keep=4",)])
@pytest.mark.parametrize("gap", [NEAR, FAR_OUT])
def test_no_round_is_added_for_a_single_iteration(gap, changes):
    dearest, *others, cheapest = (finer(gap, work, *changes) for work in WORKS)
    added = [each.rounds[-1] for each in (*others, cheapest) if not isinstance(each, str)]
    assert "would take too long" in dearest
    assert min(each.max_iterations for each in added) > 1


def test_a_cheap_round_is_shared_by_several_runs():
    made = finer(NEAR, 1, "search.plan=thorough")
    assert made.runs_in(len(made.rounds) - 1) > 1


def test_a_round_with_inertia_repeats_the_last_level_and_names_the_flow_of_the_others():
    path = SHIPPED / "run/belts.yml"
    asked, begun = load_case(path), plan(path=path)
    longer = with_plan(asked, with_inertia_added(plan_of(begun), ["steady"] * len(begun.rounds)))
    *earlier, last = longer.levels
    assert earlier == [replace(level, flow="steady") for level in begun.levels]
    assert last == begun.levels[-1].with_inertia()
    assert settled_as(asked, longer) == longer
