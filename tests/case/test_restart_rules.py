"""A restart may search further, but not solve another problem."""

import pytest

from stokesmix.case import check_restart, parse_case
from stokesmix.common import InputError

STORED = """
control: {modes: [1, cos1], coefficients: {cos1: [1, 2]}}
search: {tolerance: 1e-5, max_iterations: [10, 20]}
numerics: {mesh_sizes: [0.2, 0.1]}
"""


def restart(*overrides):
    check_restart(parse_case(STORED), parse_case(STORED, overrides))


@pytest.mark.parametrize(
    "overrides",
    [
        ["search.max_iterations=20"],
        ["search.tolerance=[1e-6, 1e-5]"],
        ["numerics.degree=[2, 2]"],
        ["physics.initial_scalar=sin(2 * π * y)"],
        ["control.coefficients.1=[0, 0]"],
        [
            "numerics={mesh_sizes: [0.2, 0.1, 0.1], degree: [2, 2, 4]}",
            "search={max_iterations: [10, 20, 1], tolerance: [1e-5, 1e-5, 1]}",
        ],
    ],
)
def test_searching_further_or_respelling_is_allowed(overrides):
    restart(*overrides)


@pytest.mark.parametrize(
    "override",
    [
        "search.max_iterations=15",
        "search.tolerance=1e-4",
        "search.seed=1",
        "search.keep=[2, 1]",
        "search.weight_factors=[2, 1]",
        "control.bound=9",
        "numerics.degree=[2, 3]",
        "numerics.mesh_sizes=[0.2, 0.05]",
        "physics.initial_scalar=x",
        "control.modes=[cos1, 1]",
        "control.coefficients={cos1: [1, 3]}",
    ],
)
def test_any_other_change_is_refused_by_name(override):
    with pytest.raises(InputError, match=f"cannot change {override.partition('=')[0]}"):
        restart(override)


def test_a_dropped_mesh_and_every_other_change_are_named_together():
    with pytest.raises(InputError, match=r"friction from 0.5 to 1.0; numerics.mesh_sizes"):
        restart("physics.friction=1", "numerics.mesh_sizes=0.2", "search.max_iterations=10")


def test_an_appended_mesh_may_not_be_coarser():
    with pytest.raises(InputError, match=r"numerics.mesh_sizes: 0.2 follows the finer 0.1"):
        restart("numerics.mesh_sizes=[0.2, 0.1, 0.2]", "search.max_iterations=20")


def test_the_last_rounds_survivors_and_the_verification_are_free_to_change():
    restart("search.keep=[1, 3]", "numerics.verification_points=0")
