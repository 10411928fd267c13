from dataclasses import replace

import pytest

from stokesmix.planning.budgets import BUDGETS
from stokesmix.planning.levels import as_early, as_last, ladder
from stokesmix.planning.survey import relative_work
from tests.planning.surveys import MESH, surveyed


def ladder_of(*changes):
    asked, survey = surveyed(*changes)
    return ladder(asked, survey.scales)


def climbed(work, costs, *changes):
    """The levels that are probed, if each takes that work and has the next of those costs."""
    asked, survey = surveyed(*changes)
    survey, costs = replace(survey, levels=()), iter(costs)
    while level := survey.next_level(asked, ladder_of(*changes)):
        survey = survey.with_level(level, work, next(costs))
    return [each.level for each in survey.levels]


@pytest.mark.parametrize(
    "changes",
    [
        (),
        ("physics.diffusivity=0.01",),
        ("numerics.degree=0",),
        ("numerics.mesh_sizes=0.3",),
        (MESH,),
    ],
    ids=["usual", "diffusion", "degree", "size", "ready"],
)
def test_a_ladder_holds_the_default_level_and_each_step_takes_more_work(changes):
    (asked, survey), levels = surveyed(*changes), ladder_of(*changes)
    default = asked.plan.rounds[-1].level
    works = [relative_work(survey.scales, level, default) for level in levels]
    assert default in levels and len(levels) > 1 and works == sorted(set(works))
    for name in {"mesh_size", "degree"} - asked.open_fields:
        assert {getattr(level, name) for level in levels} == {getattr(default, name)}


def test_cheap_probes_climb_to_the_default_level_and_dear_ones_stay_on_the_first():
    levels, default = ladder_of(), surveyed()[0].plan.rounds[-1].level
    assert climbed(1, [1.0] * 99) == levels[: levels.index(default) + 1]
    assert climbed(1e20, [1.0] * 99) == levels[:1]


def test_a_cost_that_has_settled_ends_the_climb_sooner():
    works = [BUDGETS["standard"].work / 2**n for n in range(20)]
    settled = [len(climbed(work, [1.0] * 99)) for work in works]
    moving = [len(climbed(work, [2.0**n for n in range(99)])) for work in works]
    assert settled != moving and all(a <= b for a, b in zip(settled, moving, strict=True))


def test_however_dear_they_climb_until_the_drive_is_resolved():
    assert 16 * climbed(1e20, [1.0] * 99, "control.modes=[1, cos16]")[-1].mesh_size <= 1


@pytest.mark.parametrize(
    ("change", "precision"),
    [
        ("search.gradient=adjoint", "single"),
        ("search.gradient=fd", "double"),
        ("numerics.backend=firedrake", "double"),
        ("numerics.precision=double", "double"),
    ],
)
def test_an_early_round_has_single_precision_where_it_can(change, precision):
    asked, survey = surveyed(change)
    level = survey.levels[0].level
    assert as_early(asked, survey.scales, level).precision == precision
    assert as_last(asked, survey.scales, level) == level
