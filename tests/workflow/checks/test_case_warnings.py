"""Warnings about cases that run but disappoint."""

import pytest

from stokesmix.case import load_case
from stokesmix.common import SHIPPED
from stokesmix.workflow.checks.validation import validate


def warnings_for(*overrides):
    return validate(load_case(None, overrides), None)


@pytest.mark.parametrize(
    "formula", ["sin(2*pi*y)", "sign(y)", "r^2 - 0.5", "(r < 0.5) - 0.25", "sign(sin(8*omega))"]
)
def test_a_scalar_with_zero_mean_gets_no_warning(formula):
    assert warnings_for(f"physics.initial_scalar={formula}") == []


def test_a_mean_is_reported_with_the_floor_of_the_mix_norm_and_a_fix_that_works():
    (message,) = warnings_for("physics.initial_scalar=y - r^2")
    assert "mean -0.5 " in message
    assert "0.8862" in message  # 0.5 √π
    assert warnings_for(f"physics.initial_scalar={message.partition(', use ')[2]}") == []


@pytest.mark.parametrize("formula", ["0", "3", "sin(x)^2 + cos(x)^2"])
def test_a_constant_scalar_has_nothing_to_mix(formula):
    (message,) = warnings_for(f"physics.initial_scalar={formula}")
    assert "nothing to mix" in message


def test_only_modes_too_fine_for_the_coarsest_mesh_are_named():
    (message,) = warnings_for("control.modes=[1, cos10, sin11, cos30]")
    assert "resolves sin11, cos30 poorly" in message


@pytest.mark.parametrize("mesh", ["disk", SHIPPED / "meshes/disk-0.1.msh"])
def test_a_wave_gets_the_same_warning_however_it_and_its_disk_are_given(mesh):
    modes = "[cos9, {name: slow, force: sin(9*omega)}, cos12, {name: fast, force: sin(20*omega)}]"
    (message,) = warnings_for(f"domain.mesh={mesh}", f"control.modes={modes}")
    assert "resolves cos12, fast poorly" in message
    assert message.endswith("below 0.05.")
    assert ("domain.mesh" in message) == (mesh != "disk")


def test_a_last_mesh_with_under_three_cells_to_the_width_casts_doubt_on_the_verified_cost():
    """The flow of any other case than the paper's is verified too."""

    def doubts(*overrides):
        found = validate(load_case(None, overrides), None)
        return [warning for warning in found if "shares its flow" in warning]

    (warning,) = doubts("numerics.mesh_sizes=0.5")
    assert "only 2.0 cells" in warning and warning.endswith("mesh_sizes below 0.33.")
    assert not doubts("numerics.mesh_sizes=[0.5, 0.3]")
    assert not doubts("numerics={mesh_sizes: 0.5, verification_points: 0}")
    assert not doubts("numerics.mesh_sizes=0.5", "physics.diffusivity=1e-3")
