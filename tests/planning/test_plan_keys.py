"""A plan as keys of a case: those that are given, those of plan.yml, and those of a restart."""

from dataclasses import replace

import pytest
import yaml

from stokesmix.case import check_restart, dump_case, load_case, parse_case
from stokesmix.case.dump import dump_plan
from stokesmix.case.open_keys import settled, settled_as, value_of
from stokesmix.case.round_keys import FIELDS, FLOW_KEY, PLAN_KEYS, SIZES_KEY
from stokesmix.case.translation import plan_of
from stokesmix.common import SHIPPED, InputError
from stokesmix.planning.halving import planned
from stokesmix.workflow.check import check
from stokesmix.workflow.checks.validation import validate
from tests.planning.surveys import DISK, MESH, MESHES, plan, surveyed

INERTIA = "physics.flow=navier-stokes"
CHANGES = [
    (),
    ("search.plan=quick", "control={modes: [cos1], segments: 1}"),
    ("search.plan=thorough", "control.modes=[1, cos16]"),
    (INERTIA,),
    (INERTIA, "search.starts=1"),
    (INERTIA, "numerics.mesh_sizes=[0.3, 0.2, 0.2, 0.1]"),
    ("physics.flow=[steady, stokes, navier-stokes]",),
    ("physics={diffusivity: 0.01, flow: steady}", "control.budget=30"),
    ("search.gradient=hybrid", "search.line_search=exact"),
    ("numerics.backend=firedrake", "search.methods=[sd, cg]"),
    ("search.starts=1",),
    ("search.starts=1", "control.coefficients={cos1: [3, 900]}", "control.bound=50"),
    ("search.starts=1", "numerics.mesh_sizes=[0.3, 0.2, 0.2, 0.1]"),
    ("control={weight: 0, bound: 500}",),
    ("search={range: 0, max_iterations: 0}",),
    ("search={starts: 7, range: 3, max_iterations: 9, blends: 0}", "numerics.degree=1"),
    ("search={keep: 3, blends: 5, tolerance: 0.1, candidates: 1, beam: 7, weight_factors: 1}",),
    ("numerics={precision: double, storage_interval: 0.02, state_tolerance: 1e-7}",),
    ("search.keep=[3, 2, 1]",),
    ("search={blends: [0, 4, 4, 0], weight_factors: [4, 2, 1, 1]}", "numerics.degree=[1, 1, 2, 3]"),
    (MESH,),
    (MESH, INERTIA),
    (MESH, "search={keep: 2, max_iterations: 5}", "numerics.degree=2"),
    (MESH, "search.max_iterations=[5, 4, 3]"),
    (MESHES,),
    *((f"numerics.mesh_sizes={[0.2] * rounds}",) for rounds in range(1, 8)),
]
DEVICES = [
    ("belts", ()),
    ("belts", (INERTIA,)),
    ("t-junction", ()),
    ("t-junction", ("search.starts=1", "numerics.state_tolerance=1e-5")),
]
cases = pytest.mark.parametrize(
    ("path", "changes"),
    [*((DISK, each) for each in CHANGES), *((SHIPPED / f"run/{n}.yml", e) for n, e in DEVICES)],
    ids=lambda value: getattr(value, "stem", None) or " ".join(value).replace(str(SHIPPED), ""),
)


@cases
def test_the_keys_of_a_plan_in_place_of_the_plan_give_the_same_search(path, changes):
    asked, case = load_case(path, changes), plan(*changes, path=path)
    keys = [f"{name}={own}" for name, own in yaml.safe_load(dump_plan(asked, case)).items()]
    keys = [key.replace("None", "null") for key in keys]
    spelled_out = load_case(path, [*changes, *keys, "search.plan=none"])
    assert spelled_out.rounds == case.rounds
    assert spelled_out.search.model_copy(update={"plan": case.search.plan}) == case.search
    assert validate(case, "optimize") is not None and not case.open_keys
    if not asked.input_files:
        assert parse_case(dump_case(asked)) == asked
        assert settled_as(asked, settled(parse_case(dump_case(case)), {})) == case


@cases
def test_the_case_has_the_rounds_that_were_planned(path, changes):
    made = planned(*surveyed(*changes, path=path))
    found = plan_of(plan(*changes, path=path))
    assert found.rounds == made.rounds
    assert all(getattr(found, name) == getattr(made, name) for name in PLAN_KEYS.values())
    assert found.rounds[-1].level.precision == "double" and found.rounds[-1].weight_factor == 1


@cases
def test_every_key_that_is_given_holds_in_every_round(path, changes):
    """But a plan that chooses its rounds may leave inertia to the last of them."""
    asked, case = load_case(path, changes), plan(*changes, path=path)
    chooses_rounds = surveyed(*changes, path=path)[0].chooses_rounds
    assert chooses_rounds or len(case.rounds) == len(asked.rounds)
    for key in FIELDS.keys() - asked.open_keys - {FLOW_KEY, SIZES_KEY}:
        assert value_of(case, key) == value_of(asked, key)
        assert f" {key[1]}:" not in dump_plan(asked, case)
    for key in FIELDS.keys() - asked.open_keys - PLAN_KEYS.keys():
        given, held = (own.for_each_mesh(key) for own in (asked, case))
        held = held[-1:] if key == FLOW_KEY and chooses_rounds else held
        assert held == (given * len(held) if chooses_rounds else given)


def with_level(round_, **changes):
    return replace(round_, level=replace(round_.level, **changes))


def test_only_units_and_inlets_bring_a_plan_by_themselves():
    assert load_case(None).search.plan == "none" and not load_case(None).open_keys
    for name in "belts", "t-junction":
        assert load_case(SHIPPED / f"run/{name}.yml").search.plan == "standard"


def test_a_restart_may_append_a_ready_mesh_to_the_one_that_had_all_rounds():
    begun, asked = plan(MESH), load_case(DISK, [MESHES])
    longer = settled_as(asked, begun)
    check_restart(begun, longer)
    assert longer.rounds[:-1] == begun.rounds and longer.levels[-1].mesh_size < 0.06
    assert settled_as(asked, longer) == longer


@pytest.mark.parametrize("mesh", [MESH, "domain.mesh=disk"])
def test_a_restart_may_append_a_round_by_a_longer_list(mesh):
    begun = plan(mesh)
    asked = load_case(
        DISK, [mesh, f"numerics.degree={[*(level.degree for level in begun.levels), 3]}"]
    )
    longer = settled_as(asked, begun)
    check_restart(begun, longer)
    assert longer.rounds == (*begun.rounds, replace(begun.rounds[-1], degree=3))


def test_a_restart_that_lists_too_few_meshes_is_told_those_of_the_plan():
    begun = plan()
    sizes = ", ".join(map(str, begun.numerics.mesh_sizes))
    with pytest.raises(InputError, match=rf"^numerics.mesh_sizes: .* \[{sizes}\]. List all"):
        settled_as(load_case(DISK, ["numerics.mesh_sizes=[0.1, 0.05]"]), begun)


def test_lists_of_different_lengths_name_each_other_and_not_the_sizes_of_the_plan():
    with pytest.raises(InputError, match=r"numerics.degree: has 2 values, but search.keep has 3"):
        load_case(DISK, ["numerics.degree=[2, 3]", "search.keep=[3, 2, 1]"])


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
        ("control.weight=0", "nothing limits the drive"),
        ("search={plan: none, blends: [2, 2, 0]}", "nothing to blend yet"),
    ],
)
def test_what_cannot_be_planned_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        validate(load_case(DISK, [change]), "optimize")
